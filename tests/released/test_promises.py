"""What version 0.1 offered and stored still works. It wrote `files` and `interface.json` itself."""

import inspect
import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
import tifffile
import zarr

import napari_varimg as vi
from napari_varimg.files import formats

HERE = Path(__file__).parent
RELEASED = json.loads((HERE / "interface.json").read_text())


@pytest.fixture
def stored(tmp_path):
    shutil.copytree(HERE / "files", tmp_path, dirs_exist_ok=True)
    for name in ("stack.tif", "photo.png"):  # git keeps no times
        os.utime(tmp_path / name, ns=(10**18, 10**18))


@pytest.mark.parametrize(("name", "released"), RELEASED["functions"].items())
def test_arguments_keep_their_places_and_defaults(name, released):
    function = getattr(vi.psf if "." in name else vi, name.split(".")[-1])
    now = inspect.signature(function).parameters
    for place, (argument, kind, *default) in enumerate(released):
        assert now[argument].kind.name == kind
        assert kind != "POSITIONAL_OR_KEYWORD" or list(now)[place] == argument
        assert not default or now[argument].default == default[0]
    for added in now.keys() - {each[0] for each in released}:
        assert now[added].default is not inspect.Parameter.empty


@pytest.mark.parametrize(("command", "flags"), RELEASED["flags"].items())
def test_flags_stay(run, monkeypatch, command, flags):
    monkeypatch.setenv("COLUMNS", "250")
    printed = run(command, "--help")[1]
    assert [flag for flag in flags if flag not in printed] == []


@pytest.mark.parametrize(("name", "command"), RELEASED["finished"].items())
def test_an_old_output_opens_and_counts_as_done(run, stored, name, command):
    picture = formats.read(Path(name))
    assert np.shape(picture.data) == ((16, 20, 3) if name.endswith("png") else (6, 16, 20))
    assert picture.record["function"] == command[0]
    status, printed = run(*command, "-o", name)
    assert (status, "already done" in printed) == (0, True)
    assert run(*command, "-o", name, "--scope", "stack")[0] == 2


def test_an_old_records_parameters_can_be_passed_back(stored, tmp_path):
    parameters = formats.read(tmp_path / "clean.ome.zarr").record["parameters"]
    again = vi.denoise(tifffile.imread(tmp_path / "stack.tif"), **parameters)
    np.testing.assert_allclose(again, zarr.open(tmp_path / "clean.ome.zarr")["0"], atol=2)


@pytest.mark.parametrize(("name", "carries_on"), [("typed.tif", True), ("automatic.tif", False)])
def test_an_old_unfinished_run_carries_on_or_is_redone_whole(run, stored, name, carries_on):
    command = RELEASED["unfinished"][name]
    zarr.open(f".{name}.partial/data.zarr/0", mode="r+")[0, 0, 0] = 12345
    status, printed = run(*command, "-o", name)
    assert (status, "redone" not in printed) == (0, carries_on)
    assert run(*command, "-o", "fresh.tif")[0] == 0
    result, fresh = tifffile.imread(name), tifffile.imread("fresh.tif")
    assert (result[0, 0, 0] == 12345) == carries_on
    np.testing.assert_allclose(result.flat[1:], fresh.flat[1:], atol=2)
