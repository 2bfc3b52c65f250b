"""One request gives one result and one account of it, by whichever route it is made."""

import json
import re
import warnings
from pathlib import Path

import dask.array as da
import numpy as np
import pytest
import skimage.data
import tifffile
from napari.layers import Image, Labels
from scipy import ndimage

import napari_varimg as vi
from napari_varimg.calls import record
from napari_varimg.calls.call import Call
from napari_varimg.calls.description import Description
from napari_varimg.files import formats
from napari_varimg.stack.results import compute
from tests.cases import strokes

SIDES = {"T": 3, "Z": 5, "Y": 72, "X": 80}
VOXEL = {"Z": 0.3, "Y": 0.1, "X": 0.1}
#: For each method, the values from which its arguments are drawn.
DRAWS = {
    "ace": {
        "alpha": [3.0, 8.0],
        "weight": ["inverse", "uniform"],
        "percentile": [0.0, 1.0],
        "keep_tones": [None, True],
    },
    "equalize": {"amount": [0.5, 1.0], "scope": ["frame", "stack"]},
    "denoise": {
        "method": ["tv", "nonlocal"],
        "strength": [None, None, 0.05],
        "scope": ["frame", "stack"],
    },
    "deconvolve": {
        "method": ["tv", "richardson_lucy"],
        "background": [0.0, "auto"],
        "dtype": [None, "float32"],
    },
    "inpaint": {"method": ["anisotropic", "harmonic"], "grow": [0, 1], "grain": [None, True]},
    "selective_filter": {"effect": ["lens"], "radius": [None, 2.0]},
    "sharpen": {"amount": [0.5, 1.0], "scope": ["frame", "stack"], "encoding": [None, "srgb"]},
    "destripe": {"angle": [None, 90.0], "strength": [None, None, 0.1], "scope": ["frame", "stack"]},
    "correct_shading": {"dtype": [None, "float32"]},
    "find_dust": {"polarity": ["light", "both"], "sensitivity": [1.0, 3.0]},
}
PSFS = [
    {"model": "gaussian", "sigma": 1.1},
    {"model": "microscope", "na": 1.2, "wavelength": 520},
    {"model": "microscope", "na": 1.3, "wavelength": 600, "kind": "confocal", "index": 1.4},
]


def pick(rng, values):
    return values[rng.integers(len(values))]


def recording(rng, axes):
    """Return counts of a blurred scene, with hot pixels in its last frame alone."""
    shape = [SIDES[a] for a in axes]
    scene = ndimage.gaussian_filter(skimage.data.camera()[100:172, 200:280] / 2.0, 1.5)
    counts = rng.poisson(np.broadcast_to(scene + 20, shape)).astype(np.uint16)
    counts.reshape(-1, *shape[-2:])[-1, 10::25, 10::25] = 900
    return counts


def drawn(seed):
    """Return a method, an image with its axes, the arguments, and any overlay by its keyword."""
    rng, name = np.random.default_rng(seed), list(DRAWS)[seed % len(DRAWS)]
    axes = pick(rng, ["YX", "TYX", "ZYX", "TZYX"])
    arguments = {k: v for k, values in DRAWS[name].items() if (v := pick(rng, values)) is not None}
    can_be_deep = name in ("denoise", "deconvolve", "inpaint") and "Z" in axes
    space = "ZYX" if can_be_deep and rng.random() < 0.5 else "YX"
    if name == "deconvolve":
        psf = pick(rng, PSFS[len(space) == 3 :])
        arguments["psf"] = psf | ({"shape": 9} if "na" in psf else {})
    arguments["spatial_axes"] = [axes.index(a) for a in space]
    if (
        "T" in axes
        and space == "YX"
        and (name == "inpaint" or arguments.get("method") == "nonlocal")
    ):
        arguments["time_axis"] = 0
    markers = strokes((SIDES["Y"], SIDES["X"]))
    overlay = {"inpaint": {"mask": markers // 2}, "selective_filter": {"markers": markers}}
    image = recording(rng, axes)
    if name == "destripe":
        image += rng.integers(0, 30, SIDES["X"], np.uint16)
    return name, image, axes, arguments, overlay.get(name, {})


def flags(arguments):
    for name, value in arguments.items():
        if name == "psf":
            given = ", ".join(f"{k}={v!r}" for k, v in value.items() if k != "model")
            value = f"{value['model']}({given})"
        yield f"--{name.replace('_', '-')}"
        if value is not True:
            yield ",".join(map(str, value)) if isinstance(value, list) else value


def heard(work):
    """Return a result, and the warnings that came with it, without their places and numbers."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = np.asarray(work())
    return result, gist(str(each.message) for each in caught if each.category is UserWarning)


def gist(sentences):
    return {re.sub(r"^[^:]*frames: |[\d.]+", "", sentence) for sentence in sentences}


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("seed", range(3 * len(DRAWS)))
def test_every_route_gives_the_same_pixels_findings_and_text(run, seed):
    name, image, axes, arguments, overlay = drawn(seed)
    function, scale = getattr(vi, name), [VOXEL.get(a, 1) for a in axes]
    units = ["um" if a in VOXEL else "pixel" for a in axes]

    layer = Image(image, scale=scale, units=units, axis_labels=axes, rgb=False)
    painted = {k: Labels(v, scale=scale[-2:], units="um") for k, v in overlay.items()}
    applied = vi.apply(function, layer, **arguments, **painted)
    made = json.loads(json.dumps(applied.metadata["varimg"]))

    sizes = {f"PhysicalSize{a}": size for a, size in VOXEL.items() if a in axes}
    tifffile.imwrite(
        "in.ome.tif", image, photometric="minisblack", metadata={"axes": axes, **sizes}
    )
    files = []
    for keyword, values in overlay.items():
        tifffile.imwrite("overlay.tif", values)
        files = [f"--{keyword}", "overlay.tif"]
    command = name.replace("_", "-"), "in.ome.tif", "-o", "out.ome.tif"
    for words, path in (
        ([*command, *flags(arguments)], "out.ome.tif"),
        (["replay", "out.ome.tif", "in.ome.tif", "-o", "again.ome.tif"], "again.ome.tif"),
    ):
        status, said = run(*words, *files)
        assert status == 0, said
        np.testing.assert_array_equal(tifffile.imread(path), applied.data)
        assert formats.read_record(Path(path))["found"] == made["found"]
        assert vi.describe(path) == vi.describe(applied)

    # An array has no metadata, so it is told what the others read.
    told = arguments | overlay
    voxel = [scale[axis] for axis in arguments["spatial_axes"]]
    told |= {"spacing": voxel} if "spacing" in made["parameters"] else {}
    told |= {"psf": told["psf"] | {"voxel_size": voxel}} if "na" in told.get("psf", ()) else {}
    for work in (
        lambda: function(image, **told),
        lambda: function(da.from_array(image), **told),
        lambda: vi.replay(made, image, **overlay),
        lambda: vi.replay("out.ome.tif", image, **overlay),
    ):
        result, warned = heard(work)
        np.testing.assert_array_equal(result, applied.data)
        assert warned == gist(made["warnings"])
    for own in (made, formats.read_record(Path("out.ome.tif"))):
        np.testing.assert_array_equal(function(image, **own["parameters"] | overlay), applied.data)

    bound = Call.of(function, told).bind(image, Description(axes, image.shape))
    compute(bound.plan)
    bare = record.after(bound, {})
    assert (bare["found"], vi.describe(bare)) == (made["found"], vi.describe(applied))


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", ["ace", "equalize", "denoise", "deconvolve", "inpaint"])
def test_tiles_give_the_same_pixels_findings_and_text(name):
    rng = np.random.default_rng(len(name))
    scene = ndimage.gaussian_filter(skimage.data.camera()[:400, :416] / 2.0 + 20, 1.2)
    image = (rng.poisson(scene) + rng.normal(0, 4, 416)).astype(np.float32)
    image[10::60, 10::60] = 900
    extra = {"deconvolve": {"psf": PSFS[0]}, "inpaint": {"mask": strokes(image.shape) == 1}}
    options = extra.get(name, {})
    results = []
    for memory in ("2MB" if name in ("ace", "inpaint") else "5MB", None):
        bound = Call.of(name, options | {"memory": memory}).bind(
            image, Description("YX", image.shape)
        )
        assert bound.plan.tiled == bool(memory)
        results.append((compute(bound.plan), record.after(bound, {})))
    (tiled, one), (whole, other) = results
    assert np.sqrt(np.mean((tiled - whole) ** 2)) < 0.5 / 255 * np.ptp(whole)
    assert gist(one["findings"] + one["warnings"]) == gist(other["findings"] + other["warnings"])
    assert gist([vi.describe(one)]) == gist([vi.describe(other)])
