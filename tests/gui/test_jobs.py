"""Whole jobs: from a file, through settings, to a folder."""

import json

import numpy as np
import pytest
import tifffile
from scipy import ndimage

import napari_varimg as vi
from napari_varimg.core.psf.blind import estimate as blind
from tests.cases import microscope_psfs, photo, stack, write_microscope_stack


def pick(widget, entry):
    next(a for a in widget.settings.native.menu().actions() if entry in a.text()).trigger()


def test_a_stack_needs_no_choice_and_the_command_line_repeats_it(
    viewer, dock, finish, answer, run, tmp_path
):
    counts = write_microscope_stack("cells.ome.tif")
    viewer.open("cells.ome.tif", plugin="napari-varimg")
    widget = dock("Deconvolve")
    assert (widget.psf_na.value, widget.psf_index.value) == (1.2, 1.33)
    finish(widget)
    options = {"method": "richardson_lucy", "background": "auto", "dtype": "float32"}
    expected = vi.deconvolve(
        counts, microscope_psfs(), channel_axis=0, spacing=(3, 1, 1), **options
    )
    viewer.layers.save("saved.ome.tif", selected=True, plugin="napari-varimg")
    np.testing.assert_allclose(tifffile.imread("saved.ome.tif"), expected, rtol=1e-3, atol=0.01)

    answer(tmp_path / "settings.json")
    pick(widget, "Save")
    status, said = run("deconvolve", "cells.ome.tif", "-o", "b.tif", "--settings", "settings.json")
    assert status == 0, said
    np.testing.assert_allclose(tifffile.imread("b.tif"), expected, rtol=1e-3, atol=0.01)


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("Enhance", {"method": "equalize", "percentile": 0.5}),
        ("Deconvolve", {"psf_kind": "motion", "psf_length": 5, "strength": 0.01}),
    ],
)
def test_settings_come_back_from_a_file_and_from_a_result(
    viewer, dock, finish, answer, tmp_path, name, values
):
    viewer.add_image(photo())
    widget = dock(name)
    defaults = {key: getattr(widget, key).value for key in values}

    def set_to(wanted):
        for key, value in wanted.items():
            getattr(widget, key).value = value

    set_to(values)
    answer(*[tmp_path / "settings.json"] * 2)
    pick(widget, "Save")
    finish(widget)
    for entry in ("Load", "Take"):
        set_to(defaults)
        pick(widget, entry)
        assert {key: getattr(widget, key).value for key in values} == values, widget.message.value


def test_damaged_settings_change_nothing(viewer, dock, answer, tmp_path):
    viewer.add_image(photo())
    widget, path = dock("Denoise"), tmp_path / "settings.json"
    answer(*[path] * 5)
    pick(widget, "Save")
    good = json.loads(path.read_text())
    for text in (
        "{",
        "[]",
        json.dumps(good | {"function": "ace", "parameters": {}}),
        json.dumps(good | {"parameters": {"method": "tv", "strength": "much"}}),
    ):
        path.write_text(text)
        pick(widget, "Load")
        assert "settings" in widget.message.value and "taken" not in widget.message.value
        assert (widget.method.value, widget.strength.value) == ("nonlocal", None)


def test_a_folder_run_lists_failures_and_carries_on(viewer, dock, click, rest, answer, tmp_path):
    (source := tmp_path / "in").mkdir()
    for name in "ab":
        tifffile.imwrite(source / f"{name}.tif", stack(5))
    (source / "broken.tif").write_bytes(b"II*\0 nothing")
    viewer.open(source / "a.tif", plugin="napari-varimg")
    widget = dock("Denoise")
    widget.method.value = "tv"
    answer(*[source, tmp_path / "out"] * 2)
    for ending in ("; 1 failed.", "(2 already were); 1 failed."):
        click(widget.run_folder)
        rest()
        assert widget.message.value.startswith("2 of 3") and widget.message.value.endswith(ending)
        assert "broken.tif" in widget.failures.value
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "out/b.tif"), vi.denoise(stack(5)))


def test_shapes_serve_as_the_mask_also_for_a_folder(
    viewer, dock, click, finish, rest, answer, tmp_path
):
    tifffile.imwrite(tmp_path / "a.tif", photo())
    viewer.add_image(photo())
    widget = dock("Inpaint")
    viewer.add_shapes([[[9.6, 9.6], [15.4, 20.4]]], shape_type="rectangle")
    finish(widget)
    expected = vi.inpaint(photo(), np.pad(np.ones((6, 11)), [(10, 24), (10, 27)]), grain=True)
    np.testing.assert_array_equal(viewer.layers[-1].data, expected)
    answer(tmp_path, tmp_path / "out")
    click(widget.run_folder)
    rest()
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "out/a.tif"), expected)


def test_an_estimated_blur_is_shown_and_kept_while_smoothing_moves(viewer, dock, rest, monkeypatch):
    calls, estimate = [], blind.estimate
    monkeypatch.setattr(blind, "estimate", lambda *a: calls.append(1) or estimate(*a))
    widget = dock("Deconvolve")
    rest()
    viewer.add_image(ndimage.convolve(photo(160, 170), vi.psf.motion(9, 30)[..., None]))
    widget.psf_kind.value, widget.preview.value = "estimate", True
    rest()
    assert not widget.psf_found.native.pixmap().isNull()
    before, count = viewer.layers[-1].data, len(calls)
    widget.strength.value = 0.1
    rest()
    assert len(calls) == count > 0 and not np.array_equal(viewer.layers[-1].data, before)


def test_messages_name_controls_by_their_labels(viewer, dock, click, finish):
    viewer.add_image(stack()[0])
    widget = dock("Deconvolve")
    widget.max_iter.value, widget.dtype.value = 2, "uint8"
    finish(widget)
    assert "“Most steps”" in widget.message.value and "“Result type”" in widget.message.value
    widget = dock("Selective filter")
    click(widget.keep)
    widget.markers.value.paint((9, 9), 1)
    finish(widget)
    assert "no Smooth stroke" in widget.message.value and "label" not in widget.message.value


def test_a_film_offers_its_neighbouring_frames(viewer, dock, finish, rest):
    film = stack(5)
    viewer.add_image(film[0])
    widget = dock("Denoise")
    assert widget.neighbours.native.isHidden()
    widget.image.value = viewer.add_image(film, axis_labels="TYX")
    assert not widget.neighbours.native.isHidden()
    widget.neighbours.value = widget.preview.value = True
    rest()
    shown, expected = viewer.layers[-1].data, vi.denoise(film, method="nonlocal", time_axis=0)
    np.testing.assert_allclose(shown[0], expected[viewer.dims.current_step[0]], atol=1)
    finish(widget)
    np.testing.assert_array_equal(viewer.layers[-1].data, expected)
