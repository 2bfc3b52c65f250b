"""The kinds of input that users bring, for every method."""

import inspect
import json
import subprocess
import sys
import typing

import numpy as np
import pytest
import xarray

import napari_varimg as vi
from tests.cases import METHODS, RESTORERS, VARIANTS, call, extras, grey, photo, stack
from tests.oracles import rmse

RESTORING = [name for name in VARIANTS if name.partition(":")[0] in RESTORERS]
every_method = pytest.mark.parametrize("name", VARIANTS)
every_restorer = pytest.mark.parametrize("name", RESTORING)
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning:tests")


@pytest.mark.parametrize("name", METHODS)
def test_the_cases_cover_every_method(name):
    known = inspect.signature(getattr(vi, name)).parameters.get("method")
    others = set(typing.get_args(known.annotation)) - {known.default} if known else set()
    assert {f"{name}:{method}" for method in others} <= set(VARIANTS)


@every_method
@pytest.mark.parametrize(
    ("dtype", "low", "high"),
    [
        ("uint8", 0, 255), ("uint16", 0, 4095), ("int8", -100, 100), ("int16", -900, 900),
        ("int32", 10**9, 10**9 + 999), ("uint64", 0, 10**6), ("bool", 0, 1), ("float16", 0, 1),
        (">u2", 50, 4000), (">f4", -5, 5),
    ],
)  # fmt: skip
def test_any_type_gives_the_picture_of_a_float_copy(name, dtype, low, high):
    image = grey() > 0.5 if dtype == "bool" else (grey() * (high - low) + low).astype(dtype)
    result, expected = call(name, image), call(name, image.astype(float))
    assert result.dtype == image.dtype.newbyteorder("=")
    if image.dtype.kind in "iu":
        limits = np.iinfo(result.dtype)
        expected = np.clip(
            expected * (1 if name in RESTORING else float(limits.max)), limits.min, limits.max
        )
    expected = np.clip(expected, 0, 1) if dtype == "bool" else expected
    step = {"b": 0.51, "f": 0}.get(image.dtype.kind, 0.51)
    np.testing.assert_allclose(
        result.astype(float), expected, rtol=0, atol=step + 2e-3 * np.ptp(expected)
    )


@every_restorer
@pytest.mark.parametrize(
    ("gain", "offset"), [(5000, 0), (1e-6, 0), (300, -200), (1e40, 0), (1, 1e9)]
)
def test_units_do_not_matter(name, gain, offset):
    # Floats within 0..1 are taken at face value, so a given strength has to follow them.
    options = {"strength": 5 * min(gain, 1)} if "selective_filter" in name else {}
    offset *= "lucy" not in name  # photons are counted from 0
    scaled = call(name, grey() * gain + offset, **options)
    assert rmse((scaled - offset) / gain, call(name, grey())) < 0.1


def test_tiny_floats_are_enhanced():
    assert rmse(vi.ace(grey() * 1e-6), vi.ace(grey(), alpha=1)) < 0.1


@every_method
def test_any_memory_layout_gives_the_same_values_and_is_left_alone(name, tmp_path):
    image, frozen = photo(), photo()
    frozen.flags.writeable = False
    np.save(tmp_path / "a.npy", image)
    others = [
        frozen,
        np.asfortranarray(image),
        image.repeat(2, 0)[::2],
        np.load(tmp_path / "a.npy", mmap_mode="r"),
        xarray.DataArray(image),
    ]
    expected = call(name, image)
    for other in others if name in METHODS else others[1:2]:
        np.testing.assert_array_equal(call(name, other), expected)
    floats = grey().astype(np.float32)
    call(name, floats)
    np.testing.assert_array_equal(floats, grey().astype(np.float32))
    np.testing.assert_array_equal(image, photo())


@every_method
def test_a_frame_in_a_stack_equals_the_frame_alone_in_any_order_of_axes(name):
    frames = np.stack([stack(2), stack(2)[::-1] // 2], axis=-1)  # t, y, x, c
    alone = [call(name, frame, (40, 48), channel_axis=-1) for frame in frames]
    shuffled = call(
        name, frames.transpose(1, 3, 2, 0), (40, 48), channel_axis=1, spatial_axes=(0, 2)
    )
    np.testing.assert_array_equal(shuffled.transpose(3, 0, 2, 1), alone)


@every_method
def test_alpha_is_untouched_and_narrow_images_need_not_be_colour(name):
    rgba = np.dstack([photo(), (1 + grey() * 254).astype(np.uint8)])
    np.testing.assert_array_equal(call(name, rgba), np.dstack([call(name, photo()), rgba[..., 3]]))
    narrow = stack(2, 40, 3)
    np.testing.assert_array_equal(
        call(name, narrow, (40, 3), channel_axis=None)[1], call(name, narrow[1])
    )


@every_method
def test_the_thread_count_changes_nothing(name):
    image = photo(331, 353)[..., 0 if name.startswith("deconvolve:") else slice(None)] / 255
    results = [call(name, image, workers=workers) for workers in (1, 5, 2)[: 3 - (":" in name)]]
    np.testing.assert_array_equal(results[0], results[1])
    np.testing.assert_array_equal(results[0], results[-1])


@every_method
@pytest.mark.parametrize("shape", [(1, 2), (1, 31), (31, 1), (2, 2), (13, 7), (101, 97)])
def test_odd_and_tiny_sizes_give_finite_results(name, shape):
    result = call(name, np.random.default_rng(0).random(shape))
    assert result.shape == shape
    assert np.isfinite(result).all()


@every_method
@pytest.mark.parametrize("scope", ["frame", "stack"])
def test_constant_frames_come_back_unchanged(name, scope):
    frames = stack()
    frames[0], frames[1] = 0, 777
    np.testing.assert_array_equal(call(name, frames, scope=scope)[:2], frames[:2])


@every_method
def test_missing_data_does_not_spread(name):
    image = grey(60, 64)
    image[:, -5:], image[20, 20], image[30, 9] = np.nan, np.nan, np.inf
    result, known = call(name, image), np.isfinite(image)
    np.testing.assert_array_equal(np.isfinite(result), known | ("inpaint" in name))
    if name.startswith(("denoise", "deconvolve")):
        assert rmse(result[known], call(name, grey(60, 64))[known]) < 2


@every_method
@pytest.mark.parametrize("dtype", ["uint16", "float32"])
def test_what_a_masked_array_hides_reaches_nothing(name, dtype):
    image, hidden = stack(1)[0].astype(dtype), np.zeros((40, 48), bool)
    hidden[5:9, 10:20] = True
    results = [call(name, np.ma.array(np.where(hidden, x, image), mask=hidden)) for x in (0, 60000)]
    np.testing.assert_array_equal(*(np.asarray(result)[~hidden] for result in results))
    assert np.ma.is_masked(results[0]) == ("inpaint" not in name)


@pytest.mark.parametrize("name", RESTORING)
def test_a_records_parameters_give_the_same_result(name):
    from napari.layers import Image

    function, _, method = name.partition(":")
    second = list(inspect.signature(getattr(vi, function)).parameters)[1:2]
    options = dict(zip(second, extras(function, (40, 48))))
    options |= {"method": method} if method else {}
    layer = vi.apply(getattr(vi, function), Image(stack(2)), dtype="float32", **options)
    used = json.loads(json.dumps(layer.metadata["varimg"]["parameters"]))
    np.testing.assert_allclose(getattr(vi, function)(stack(2), **used), layer.data, atol=0.05)


@pytest.mark.parametrize("name", ["denoise", "deconvolve", "inpaint"])
def test_one_hot_pixel_does_not_ruin_automatic_settings(name):
    image = (grey(100, 110) * 900 + 100).astype(np.uint16)
    hot = image.copy()
    hot[3, 3] = 65535
    assert rmse(*(call(name, each, dtype=float)[25:, 25:] / 900 for each in (hot, image))) < 1


def test_clipping_warns_and_names_dtype():
    image = (grey() * 1000).astype(np.int16) - 300
    with pytest.warns(UserWarning, match="clipped.*dtype"):
        result = vi.denoise(image, strength=0, dtype="uint8")
    np.testing.assert_array_equal(result, np.clip(image, 0, 255))


@pytest.mark.parametrize("name", METHODS)
@pytest.mark.parametrize(
    ("image", "options", "word"),
    [
        (np.zeros((0, 5)), {}, "empty"),
        (np.zeros((5, 5), complex), {}, "complex"),
        (np.zeros(5), {}, "two axes"),
        (np.full((5, 5), "a"), {}, "numbers"),
        (np.eye(5), {"channel_axis": 4}, "channel_axis"),
        (np.eye(5), {"spatial_axes": (0, 0)}, "twice"),
        (np.eye(5), {"scope": "all"}, "scope"),
        (np.eye(5), {"data_range": (1, 1)}, "data_range"),
        (np.eye(5), {"dtype": "text"}, "dtype"),
        (np.eye(5), {"workers": 0}, "workers"),
        (np.eye(5), {"memory": "lots"}, "memory"),
        (np.eye(5), {"progress": 3}, "progress"),
    ],
)
def test_bad_arguments_are_named(name, image, options, word):
    with pytest.raises((ValueError, TypeError), match=word):
        call(name, image, (5, 5), **options)


def test_a_mask_of_another_shape_is_refused():
    with pytest.raises(ValueError, match=r"mask has shape \(48, 40\).*\(40, 48\)"):
        vi.inpaint(photo(), np.zeros((48, 40)))


@every_method
def test_progress_rises_to_one_and_its_exception_stops_the_run(name):
    seen = []
    call(name, stack(4), scope="stack", progress=seen.append)
    fractions = [record.fraction for record in seen]
    assert fractions == sorted(fractions)
    assert (fractions[-1], seen[-1].frame, seen[-1].frames) == (1, 4, 4)

    def stop(record):
        seen.append(record)
        raise KeyError("stop")

    seen.clear()
    with pytest.raises(KeyError, match="stop"):
        call(name, stack(4), progress=stop)
    assert len(seen) == 1


def test_running_out_of_steps_warns():
    with pytest.warns(UserWarning, match="before converging"):
        vi.denoise(grey(), strength=0.1, max_iter=1, tol=1e-9)


def test_importing_loads_no_viewer_and_compiles_nothing():
    script = (
        "import sys, numba.core.event as e\n"
        "with e.install_recorder('numba:compile') as r: import napari_varimg, napari_varimg.cli._terminal\n"
        "print(len(r.buffer), sorted({'napari', 'qtpy', 'magicgui'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "0 []"


@every_method
def test_colours_under_an_alpha_of_0_change_nothing_and_stay(name):
    seen = np.pad(np.ones((34, 48), bool), [(3, 3), (0, 0)])[..., None]
    dark, light = (
        np.dstack([np.where(seen, photo(), v), 255 * seen]).astype("u1") for v in (0, 250)
    )
    np.testing.assert_array_equal(call(name, light), np.where(seen, call(name, dark), light))
