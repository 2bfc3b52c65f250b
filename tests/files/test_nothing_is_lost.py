import errno
import os
import struct
import subprocess
import sys
import zlib
from pathlib import Path

import numpy as np
import pytest
import tifffile
import zarr
from PIL import Image

import napari_varimg as vi
from napari_varimg.files import formats
from napari_varimg.stack import visit
from tests.cases import grey, photo, stack


def test_an_input_is_never_overwritten(run):
    Image.fromarray(photo()).save("a.png")
    zarr.save_array("b.zarr", stack())
    os.link("a.png", "twin.png")
    before = Path("a.png").read_bytes()
    for source, target in [
        ("a.png", "."),
        (".", "."),
        ("a.png", "twin.png"),
        ("b.zarr", "b.zarr/c.zarr"),
    ]:
        status, printed = run("ace", source, "-o", target, "--overwrite")
        assert (status, "would overwrite an input" in printed) == (2, True)
    assert Path("a.png").read_bytes() == before


@pytest.mark.parametrize("target", ["b.png", "b.tif", "b.jpg", "b.ome.zarr"])
def test_an_output_is_replaced_only_on_request(run, target):
    Image.fromarray(photo()).save("a.png")
    assert run("ace", "a.png", "-o", target)[0] == 0
    assert "already done" in run("ace", "a.png", "-o", target)[1]
    assert "--overwrite" in run("ace", "a.png", "-o", target, "--alpha", 2)[1]
    assert run("ace", "a.png", "-o", target, "--alpha", 2, "--overwrite")[0] == 0
    assert "already done" in run("ace", "a.png", "-o", target, "--alpha", 2)[1]
    Image.fromarray(photo()[::-1]).save("a.png")
    assert run("ace", "a.png", "-o", target, "--alpha", 2)[0] == 2


def test_two_inputs_never_share_an_output(run):
    for name in ("a.png", "a.jpg"):
        Image.fromarray(photo()).save(name)
    assert "would both become" in run("ace", ".", "-o", "out", "--format", "tif")[1]


def test_unreadable_files_are_named_and_the_rest_still_run(run):
    Image.fromarray(photo()).save("good.png")
    tifffile.imwrite("huge.tif", grey())
    whole = Path("huge.tif").read_bytes()
    Path("cut.tif").write_bytes(whole[:900])
    Path("text.jpg").write_text("not an image")
    with tifffile.TiffFile("huge.tif", mode="r+") as tiff:
        for tag, value in (("ImageWidth", 10**6), ("ImageLength", 10**6), ("ImageDescription", "")):
            tiff.pages[0].tags[tag].overwrite(value)
    png = bytearray(Path("good.png").read_bytes())
    png[16:24] = struct.pack(">II", 10**6, 10**6)
    png[29:33] = struct.pack(">I", zlib.crc32(png[12:29]))
    Path("huge.png").write_bytes(png)
    status, printed = run("ace", ".", "absent.png", "-o", "out")
    assert status == 1
    assert all(
        name in printed
        for name in (
            "cut.tif",
            "text.jpg",
            "huge.tif",
            "huge.png",
            "absent.png",
            "claims",
            "5 of 6",
        )
    )
    assert [p.name for p in Path("out").iterdir()] == ["good.png"]


@pytest.mark.parametrize(
    ("error", "status"), [(KeyboardInterrupt(), 130), (OSError(errno.ENOSPC, "No space"), 1)]
)
@pytest.mark.parametrize("tiled", [False, True])
def test_a_stopped_batch_carries_on_and_refuses_other_settings(
    run, monkeypatch, error, status, tiled
):
    frames = stack(2, 300, 320) if tiled else stack(12)
    Image.fromarray(photo()).save("a.png")
    tifffile.imwrite("b.tif", frames)
    memory = ["--memory", "1.5MB"] * tiled
    command = ["denoise", "a.png", "b.tif", "-o", "out", "--scope", "stack", "--workers", 1]
    solved, solve = [], visit.solve

    def counting(sink, plan, place, *args):
        solved.append(place)
        if len(solved) == 7:
            raise error
        return solve(sink, plan, place, *args)

    monkeypatch.setattr(visit, "solve", counting)
    assert run(*command, *memory)[0] == status
    assert not Path("out/b.tif").exists()
    assert run(*command, "--strength", 1)[0] == 2
    first = solved[1]
    assert run(*command)[0] == 0  # with the tiles that it began with
    assert solved.count(first) == 1
    expected = vi.denoise(frames, scope="stack", memory="1.5MB" if tiled else None)
    np.testing.assert_array_equal(tifffile.imread("out/b.tif"), expected)
    assert sorted(p.name for p in Path("out").iterdir()) == ["a.png", "b.tif"]


def test_a_killed_run_carries_on(run):
    zarr.save_array("a.zarr", stack(20))
    script = """
import os
from napari_varimg.cli import main
from napari_varimg.stack import visit
solve = visit.solve
visit.solve = lambda sink, plan, place, *args: os._exit(9) if place.frame == (12,) else solve(sink, plan, place, *args)
main(["ace", "a.zarr", "-o", "b.zarr", "--quiet"])
"""
    assert subprocess.run([sys.executable, "-c", script]).returncode == 9
    assert not Path("b.zarr").exists()
    with Path(".b.zarr.partial/done.jsonl").open("a") as journal:
        journal.write('\n[13, {"fra')
    assert run("ace", "a.zarr", "-o", "b.zarr")[0] == 0
    np.testing.assert_array_equal(zarr.open("b.zarr")["0"], vi.ace(stack(20)))


def test_a_settings_file_that_was_typed_by_hand_is_understood(run):
    tifffile.imwrite("a.tif", np.arange(100, dtype=np.uint8).reshape(10, 10))
    Path("s.json").write_text(
        '{"format": 1.0, "function": " Denoise", "parameters": {"Strength ": 0}}'
    )
    assert run("denoise", "a.tif", "-o", "b.tif", "--settings", "s.json")[0] == 0
    assert formats.read_record(Path("b.tif"))["parameters"]["strength"] == 0
