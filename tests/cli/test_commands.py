import inspect
import json
from pathlib import Path

import numpy as np
import pytest
import tifffile
from distributed import LocalCluster
from PIL import Image

import napari_varimg as vi
from tests.cases import METHODS, PSF, call, photo, stack, strokes


@pytest.mark.parametrize("name", METHODS)
def test_each_command_gives_what_its_function_gives(run, name):
    source = "é 'a' 細胞.TIF"
    tifffile.imwrite(source, stack(), photometric="minisblack")
    tifffile.imwrite("psf.tif", PSF)
    markers = Image.fromarray(strokes((40, 48)))
    markers.putpalette([0, 0, 0, 255, 0, 0, 0, 0, 255])
    markers.save("markers.png")
    Image.fromarray(strokes((40, 48)) == 1).save("mask.png")
    flags = {
        "inpaint": "--mask mask.png",
        "deconvolve": "--psf psf.tif",
        "selective_filter": "--markers markers.png",
    }
    status, printed = run(
        name.replace("_", "-"),
        source,
        "-o",
        "out",
        "--scope",
        "stack",
        *flags.get(name, "").split(),
    )
    assert (status, "100%" in printed) == (0, True)
    np.testing.assert_array_equal(
        tifffile.imread(Path("out", source)), call(name, stack(), scope="stack")
    )
    assert [path.name for path in Path("out").iterdir()] == [source]


@pytest.mark.parametrize("name", METHODS)
def test_every_keyword_is_a_flag_with_help(run, name):
    _, printed = run(name.replace("_", "-"), "--help")
    for keyword in set(inspect.signature(getattr(vi, name)).parameters) - {"image", "progress"}:
        assert f"--{keyword.replace('_', '-')} " in printed
    assert "threads" in printed


def test_axes_and_pixel_sizes_come_from_the_file_and_are_recorded(run):
    volume = np.stack([stack(5), stack(5) // 3], axis=1)
    notes = {"axes": "ZCYX", "spacing": 0.3, "unit": "um"}
    tifffile.imwrite("a.tif", volume, imagej=True, resolution=(10, 10), metadata=notes)
    psfs = ["--psf", "gaussian((1, 1, 1))", "--psf", "box(size=(1, 3, 3))"]
    assert run("deconvolve", "a.tif", "-o", "b.tif", *psfs)[0] == 0
    kernels = [vi.psf.gaussian((1, 1, 1)), vi.psf.box((1, 3, 3))]
    with tifffile.TiffFile("b.tif") as written:
        np.testing.assert_array_equal(
            written.asarray(),
            vi.deconvolve(volume, kernels, channel_axis=1, spacing=(0.3, 0.1, 0.1)),
        )
        record = json.loads(written.imagej_metadata["Info"].removeprefix("varimg: "))
    assert record["parameters"]["spacing"] == [0.3, 0.1, 0.1]
    assert np.shape(record["parameters"]["strength"]) == (2,)


def test_a_folder_of_masks_is_matched_by_name(run):
    for folder in ("in", "masks"):
        Path(folder).mkdir()
    masks = {"a": strokes((40, 48)) == 1, "b": strokes((40, 48)) == 2}
    for name, mask in masks.items():
        Image.fromarray(photo()).save(f"in/{name}.png")
        tifffile.imwrite(f"masks/{name}.tif", mask)
    assert run("inpaint", "in", "--mask", "masks", "-o", "out")[0] == 0
    for name, mask in masks.items():
        np.testing.assert_array_equal(Image.open(f"out/{name}.png"), vi.inpaint(photo(), mask))


def test_a_psf_is_parsed_and_never_run(run):
    Image.fromarray(photo()).save("a.png")
    status, printed = run(
        "deconvolve", "a.png", "-o", "out", "--psf", "gaussian(open('made', 'w'))"
    )
    assert (status, "not understood" in printed, Path("made").exists()) == (2, True, False)


def test_an_adaptive_cluster_grows_and_does_the_work(run):
    tifffile.imwrite("a.tif", stack(40))
    local = {"host": "127.0.0.1", "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    options = {"threads_per_worker": 1, "dashboard_address": None, "processes": False}
    with LocalCluster(n_workers=0, protocol="tcp://", **local, **options) as cluster:
        adaptive = cluster.adapt(maximum=4, interval="100ms", target_duration="2s")
        flags = "--scope", "stack", "--scheduler", cluster.scheduler_address
        assert run("ace", "a.tif", "-o", "b.tif", *flags)[0] == 0
        assert cluster.scheduler.n_tasks >= 40
        assert max(step.get("n", 0) for _, step in adaptive.log) == 4
    np.testing.assert_array_equal(tifffile.imread("b.tif"), vi.ace(stack(40), scope="stack"))
