"""What each release offered and stored still works."""

import inspect
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
import tifffile
import zarr

import napari_varimg as vi
from napari_varimg.files import formats
from tests.released import HERE, released


@pytest.fixture
def stored(tmp_path, version):
    shutil.copytree(HERE / version, tmp_path, dirs_exist_ok=True)
    for name in ("stack.tif", "photo.png"):  # git keeps no times
        os.utime(tmp_path / name, ns=(10**18, 10**18))


@pytest.mark.parametrize(("version", "name", "arguments"), released("functions"))
def test_arguments_keep_their_places_and_defaults(version, name, arguments):
    function = getattr(vi.psf if "." in name else vi, name.split(".")[-1])
    now = inspect.signature(function).parameters
    for place, (argument, kind, *default) in enumerate(arguments):
        assert now[argument].kind.name == kind
        assert kind != "POSITIONAL_OR_KEYWORD" or list(now)[place] == argument
        assert not default or now[argument].default == default[0]
    for added in now.keys() - {each[0] for each in arguments}:
        assert now[added].default is not inspect.Parameter.empty


@pytest.mark.parametrize(("version", "command", "flags"), released("flags"))
def test_flags_stay(run, monkeypatch, version, command, flags):
    monkeypatch.setenv("COLUMNS", "250")
    printed = run(command, "--help")[1]
    assert [flag for flag in flags if flag not in printed] == []


@pytest.mark.parametrize(("version", "name", "command"), released("finished"))
def test_an_old_output_opens_and_counts_as_done(run, stored, name, command):
    picture = formats.read(Path(name))
    assert np.shape(picture.data) == ((16, 20, 3) if name.endswith("png") else (6, 16, 20))
    assert picture.record["function"] == command[0]
    status, printed = run(*command, "-o", name)
    assert (status, "already done" in printed) == (0, True)
    assert run(*command, "-o", name, "--scope", "stack")[0] == 2


@pytest.mark.parametrize("version", ["0.1.0", "0.2.0", "0.3.0"])
def test_an_old_records_parameters_can_be_passed_back(stored, tmp_path):
    parameters = formats.read(tmp_path / "clean.ome.zarr").record["parameters"]
    again = vi.denoise(tifffile.imread(tmp_path / "stack.tif"), **parameters)
    np.testing.assert_allclose(again, zarr.open(tmp_path / "clean.ome.zarr")["0"], atol=2)


@pytest.mark.parametrize("version", ["0.2.0", "0.3.0"])
def test_old_settings_are_taken(run, stored):
    assert run("deconvolve", "stack.tif", "--settings", "settings.json", "-o", "a.tif")[0] == 0
    expected = vi.deconvolve(
        tifffile.imread("stack.tif"), vi.psf.gaussian(1), method="hessian", strength=0.01
    )
    np.testing.assert_array_equal(tifffile.imread("a.tif"), expected)


@pytest.mark.parametrize("spoilt", [False, True])
@pytest.mark.parametrize(("version", "name", "command"), released("unfinished"))
def test_an_old_unfinished_run_carries_on_only_if_its_pieces_agree(
    run, stored, name, command, spoilt
):
    assert run(*command, "-o", "fresh.tif")[0] == 0
    fresh, begun = (
        tifffile.imread("fresh.tif"),
        zarr.open(f".{name}.partial/data.zarr/0", mode="r+"),
    )
    if name == "automatic.tif" and not spoilt:  # as if the automatic settings had not changed
        begun[:3] = fresh[:3]
    begun[2, 5, 5] += 200 * spoilt
    begun[0, 0, 0] = 12345  # in a piece that is not computed again
    status, printed = run(*command, "-o", name)
    assert (status, "redone" in printed) == (0, spoilt)
    result = tifffile.imread(name)
    assert (result[0, 0, 0] == 12345) != spoilt
    np.testing.assert_allclose(result.flat[1:], fresh.flat[1:], atol=2)


@pytest.mark.parametrize("version", ["0.2.0"])
def test_the_sentences_of_an_old_run_reach_the_record(run, stored):
    command = ["denoise", "stack.tif", "--method", "nonlocal"]
    run(*command, "-o", "fresh.tif")
    zarr.open(".automatic.tif.partial/data.zarr/0", mode="r+")[:3] = tifffile.imread("fresh.tif")[
        :3
    ]
    run(*command, "-o", "automatic.tif")
    findings = formats.read(Path("automatic.tif")).record["findings"]
    assert findings[0] == "Noise of about 68, smeared over neighbouring pixels."


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("version", ["0.3.0"])
@pytest.mark.parametrize("name", ["sharp.tif", "film.tif", "volume.tif", "optics.tif"])
def test_a_record_with_its_flags_as_typed_is_replayed(run, stored, name):
    command = next(words for v, own, words in released("finished") if (v, own) == ("0.3.0", name))
    assert (
        run(*command, "-o", "fresh.tif")[0]
        == run("replay", name, "stack.tif", "-o", "a.tif")[0]
        == 0
    )
    for again in (tifffile.imread("a.tif"), vi.replay(name, tifffile.imread("stack.tif"))):
        np.testing.assert_array_equal(again, tifffile.imread("fresh.tif"))
    assert ("neighbouring frames" in vi.describe(name)) == (name == "film.tif")
