"""The panel starts right, says little, and finishes the job."""

from pathlib import Path

import numpy as np
import pytest
import skimage.data
import tifffile
from magicgui.widgets import ComboBox
from PIL import Image as Photo
from qtpy.QtWidgets import QAbstractButton, QApplication, QComboBox, QLabel, QPushButton

import napari_varimg as vi
from napari_varimg.core.findings import warning
from napari_varimg.files import formats, log
from napari_varimg.gui import samples
from napari_varimg.gui.account import Account, Notice
from napari_varimg.layers._request import Request
from napari_varimg.stack.report import Summary
from tests.cases import photo, stack, write_microscope_stack
from tests.scenes import blurred, nuclei, rng

PLUGIN = "napari-varimg"
WIDGETS = [
    "Enhance",
    "Inpaint",
    "Deconvolve",
    "Selective filter",
    "Denoise",
    "Sharpen",
    "Even light",
    "Remove stripes",
]


def shown(control):
    return not control.native.isHidden()


def words(widget):
    found = widget.native.findChildren((QLabel, QAbstractButton, QComboBox))
    seen = (x for x in found if x.isVisible() and not x.visibleRegion().isEmpty())
    return " ".join(x.currentText() if isinstance(x, QComboBox) else x.text() for x in seen).split()


@pytest.fixture
def cells(viewer, run):
    write_microscope_stack("cells.ome.tif")
    return viewer.open("cells.ome.tif", plugin=PLUGIN)


def test_deconvolve_follows_its_layer_until_the_user_chooses(viewer, dock, cells):
    widget = dock("Deconvolve")

    def state():
        return (
            widget.psf_kind.value,
            widget.method.value,
            widget.volumes.value,
            widget.encoding.value,
        )

    assert state() == ("microscope", "richardson_lucy", True, "linear")
    assert shown(widget.spacing) and not any(
        map(shown, (widget.encoding, widget.tol, widget.strength))
    )
    widget.image.value = picture = viewer.add_image(photo())
    assert state() == ("estimate", "tv", False, "srgb")
    assert not any(map(shown, (widget.spacing, widget.scope, widget.volumes, widget.iterations)))
    widget.method.value = "hessian"
    widget.image.value = cells[0]
    assert state() == ("microscope", "hessian", True, "linear")
    widget.image.value, widget.psf_sigma.value = picture, 2
    assert widget.psf_kind.value == "gaussian"


def test_planes_are_planes_and_time_has_its_seconds(viewer, dock):
    viewer.add_image(stack(6), axis_labels="ZYX")
    widget = dock("Denoise")
    assert widget.summary.value.startswith("6 planes") and not shown(widget.neighbours)
    widget.image.value = viewer.add_image(stack(6), scale=(0.5, 1, 1), units=("min", "um", "um"))
    assert widget.summary.value.endswith("every 30 s") and widget.neighbours.value


def test_enhance_starts_natural_on_colour_and_follows_scripts(viewer, dock, finish):
    viewer.add_image(photo())
    finish(widget := dock("Enhance"))
    np.testing.assert_array_equal(viewer.layers[-1].data, vi.ace(photo(), keep_tones=True))
    widget.keep_hue.value = False
    assert widget.look.value == "cast"
    finish(widget)
    np.testing.assert_array_equal(viewer.layers[-1].data, vi.ace(photo()))


def test_the_worst_run_moves_nothing_and_says_little(
    viewer, dock, finish, qtbot, cells, monkeypatch
):
    many = [
        warning("unconverged", "max_iter"),
        warning("deconvolved"),
        warning("psf_too_wide"),
        warning("unmodelled", mode="STED"),
    ]
    monkeypatch.setattr(Summary, "found", property(lambda _: many))
    viewer.window.resize(1280, 720)
    widget = dock("Deconvolve")
    widget.iterations.value = 2
    qtbot.wait(100)
    main = widget.image, widget.psf_na, widget.method, widget.all_channels, widget.run
    window = widget.native.window()
    before = [x.native.mapTo(window, x.native.rect().center()) for x in main]
    finish(widget)
    qtbot.wait(100)
    assert before == [x.native.mapTo(window, x.native.rect().center()) for x in main]
    assert all(not x.native.visibleRegion().isEmpty() for x in main)
    assert (window.width(), window.height()) == (1280, 720) and len(words(widget)) <= 90
    assert widget.message.value.count("Warning: All channels") == len(many)


def test_a_warning_has_a_button_that_mends_it(viewer, dock, finish, qtbot):
    spots = 3000 * (rng(0).random((64, 64)) < 0.01)
    viewer.add_image(
        rng(1).poisson(blurred(spots, vi.psf.gaussian(2)) + 3).clip(0, 254).astype(np.uint8)
    )
    widget = dock("Deconvolve")
    widget.psf_sigma.value, widget.method.value, widget.iterations.value = 2, "richardson_lucy", 40
    finish(widget)
    (remedy,) = (b for b in widget.status.native.findChildren(QPushButton) if "float32" in b.text())
    remedy.click()
    qtbot.waitUntil(lambda: widget.run.enabled, timeout=60_000)
    assert viewer.layers[-1].data.dtype == np.float32 and "clipped" not in widget.message.value


def test_a_sharp_photograph_is_said_to_be_left_alone_and_can_be_overruled(
    viewer, dock, finish, qtbot
):
    viewer.add_image(scene := skimage.data.camera())
    finish(widget := dock("Sharpen"))
    assert "Done" not in widget.message.value and "Warning" not in widget.message.value
    next(
        b for b in widget.status.native.findChildren(QPushButton) if "Turn off" in b.text()
    ).click()
    qtbot.waitUntil(lambda: widget.run.enabled, timeout=60_000)
    assert not np.array_equal(viewer.layers[-1].data, scene)
    viewer.add_image(photo())
    assert widget.only_if_soft.value


@pytest.mark.parametrize("theme", ["dark", "light"])
def test_warnings_can_be_read_in_both_themes(viewer, dock, qtbot, theme):
    widget = dock("Denoise")
    viewer.theme = theme
    widget.status.tell(Account("Done.", notices=[Notice("Look out.")]))
    qtbot.wait(50)
    label = next(x for x in widget.native.findChildren(QLabel) if x.text() == "Look out.")
    ground = (
        widget.native.window()
        .grab()
        .toImage()
        .pixelColor(label.mapTo(label.window(), label.rect().topRight()))
    )
    assert abs(label.palette().windowText().color().lightnessF() - ground.lightnessF()) > 0.4


@pytest.mark.parametrize("name", WIDGETS)
def test_no_choice_is_cut_off(viewer, dock, qtbot, name):
    viewer.add_image(stack(), name="a")
    widget = dock(name)
    qtbot.wait(50)
    room = widget.image.native.width() - 34  # the arrow and the padding
    boxes = [x for x in widget._named.values() if isinstance(x, ComboBox)]
    texts = [x.native.itemText(i) for x in boxes for i in range(x.native.count())]
    assert [t for t in texts if widget.image.native.fontMetrics().horizontalAdvance(t) > room] == []
    labels = [
        x.label
        for x in (*widget.main, *widget.more, *widget.output)
        if not isinstance(x.native, QAbstractButton)
    ]
    assert [t for t in labels if widget.image.native.fontMetrics().horizontalAdvance(t) > 104] == []


def test_save_writes_all_channels_and_the_next_widget_starts_on_the_result(
    viewer, dock, finish, click, rest, answer, cells
):
    earlier, widget = dock("Remove stripes"), dock("Denoise")
    widget.method.value, widget.compression.value = "tv", "lzw"
    assert not widget.save.enabled
    finish(widget)
    results = viewer.layers[2:]
    assert earlier.image.value in results and dock("Enhance").image.value in results
    assert widget.image.value in cells
    answer("saved.ome.tif")
    click(widget.save)
    rest()
    assert widget.message.value.endswith("as saved.ome.tif.")
    click(widget.copy_as_methods)
    assert QApplication.clipboard().text() == vi.describe("saved.ome.tif")
    np.testing.assert_array_equal(tifffile.imread("saved.ome.tif"), [x.data for x in results])
    assert formats.read(Path("saved.ome.tif")).compression == "lzw"


def test_a_folder_is_written_in_the_chosen_format(viewer, dock, click, rest, answer, run):
    Path("in").mkdir()
    Photo.fromarray(photo()).save("in/a.png")
    viewer.open("in/a.png", plugin=PLUGIN)
    widget = dock("Enhance")
    widget.format.value, widget.quality.value = "jpg", 50
    answer("in", "out")
    next(
        a for a in widget.settings.native.menu().actions() if a.text() == "Run on a folder…"
    ).trigger()
    rest()
    assert Photo.open("out/a.jpg").quantization[0][0] == 16  # the standard's own table


def test_the_split_view_adds_one_layer_and_leaves_the_list_alone(
    viewer, dock, finish, canvas, cells
):
    widget = dock("Denoise")
    widget.method.value, widget.strength.value = "tv", 0
    finish(widget)

    def state():
        return [(x, x.visible, x in viewer.layers.selection) for x in viewer.layers]

    before, seen = state(), canvas()
    widget.split_view.value = True
    assert state()[:-1] == before
    corner = np.s_[len(seen) // 2 :, : seen.shape[1] // 2 - 10]
    assert np.abs(canvas()[corner] - seen[corner]).mean() < 2
    widget.split_view.value = False
    assert state() == before


def test_the_split_line_stays_in_view_of_a_previewed_part(viewer, dock, canvas, qtbot):
    viewer.add_image(np.tile(nuclei(), (12, 12)))
    widget = dock("Enhance")
    camera = getattr(viewer, "scene", viewer).camera
    widget.preview.value = widget.split_view.value = True
    for centre in ((0, 300, 300), (0, 900, 1000)):
        camera.zoom, camera.center = 1.5, centre
        qtbot.wait(500)
        seen = canvas()
        yellow = (seen[..., 0] - seen[..., 2] > 80).mean(axis=0) > 0.7
        assert 0 < yellow.sum() < 8 and abs(yellow.argmax() - len(yellow) / 2) < 8
        assert (
            seen[:, len(yellow) // 2 + 10 :].mean() > 1.2 * seen[:, : len(yellow) // 2 - 10].mean()
        )


@pytest.mark.parametrize("step", ["__init__", "bind"])
def test_a_fault_of_the_program_is_logged_and_the_preview_recovers(
    viewer, dock, rest, monkeypatch, tmp_path, step
):
    viewer.add_image(photo())
    widget = dock("Enhance")
    monkeypatch.setattr(log, "path", lambda: tmp_path / "errors.log")
    with monkeypatch.context() as patch:
        patch.setattr(Request, step, lambda *_: 1 / 0)
        widget.preview.value = True
        rest()
    assert "ZeroDivisionError" in widget.message.value and "Traceback" in log.path().read_text()
    widget.alpha.value = 3
    rest()
    assert viewer.layers[-1].name.endswith("preview") and not widget.message.value


def test_found_dust_follows_its_controls_and_keeps_the_users_edits(
    viewer, dock, click, rest, answer, run
):
    scan = samples.dust()[0][0][:256, :256]
    viewer.add_image(scan)
    widget = dock("Inpaint")
    assert not shown(widget.dust_size)
    click(widget.find_dust)
    rest()
    mask = widget.mask.value
    np.testing.assert_array_equal(mask.data, found := vi.find_dust(scan))
    assert shown(widget.dust_size) and widget.run.enabled
    erased, painted = (
        tuple(np.argwhere(found)[0]),
        tuple(np.argwhere(~vi.find_dust(scan, sensitivity=2))[0]),
    )
    mask.data[erased], mask.data[painted] = 0, 1
    for sensitivity in (0.5, 2):
        widget.dust_sensitivity.value = sensitivity
        rest()
    expected = vi.find_dust(scan, sensitivity=2)
    expected[erased], expected[painted] = False, True
    y, x = np.indices(scan.shape)
    far = np.maximum(abs(y - erased[0]), abs(x - erased[1])) > 4
    np.testing.assert_array_equal(mask.data[far], expected[far])
    assert not mask.data[erased] and mask.data[painted]
    Path("in").mkdir()
    Photo.fromarray(other := scan.T).save("in/b.png")
    answer("in", "out")
    click(widget.run_folder)
    rest()
    wanted = vi.inpaint(other, vi.find_dust(other, sensitivity=2), grain=True)
    np.testing.assert_array_equal(Photo.open("out/b.png"), wanted)
    click(widget.run)
    rest()
    answer("in", "again")
    click(widget.repeat)
    rest()
    np.testing.assert_array_equal(Photo.open("again/b.png"), wanted)
    assert "find_dust proposed" in vi.describe(viewer.layers[-1])


def test_a_preview_is_not_saved_as_the_step_before(viewer, dock, click, rest):
    viewer.add_layer(vi.apply(vi.equalize, viewer.add_image(photo())))
    widget = dock("Enhance")
    widget.preview.value = True
    rest()
    click(widget.save)
    assert "press Run first" in widget.message.value


def test_layers_that_are_alike_share_their_fields(viewer, dock, finish, click, rest, answer, run):
    light = np.tile(np.linspace(0.6, 1.4, 64), (48, 1))
    fields = [rng(i).poisson((300 + 30 * i) * light).astype(np.uint16) for i in range(10)]
    sources = [viewer.add_image(field) for field in fields]
    widget = dock("Even light")
    widget.together.value, widget.offset.value = True, 0
    finish(widget)
    shading = vi.estimate_shading(fields, dark=0)
    for source, result in zip(sources, viewer.layers[10:], strict=True):
        expected = vi.correct_shading(source.data, flat=shading.flat, dark=shading.dark)
        np.testing.assert_allclose(result.data, expected, atol=1)
    answer("wells.tif")
    click(widget.save)
    rest()
    np.testing.assert_array_equal(tifffile.imread("wells_s10.tif"), viewer.layers[-1].data)
    click(widget.show_fields)
    rest()
    np.testing.assert_allclose(viewer.layers[-1].data, light, atol=0.03)


def test_opened_fields_go_with_their_channel_and_the_result_is_not_shown_black(
    viewer, dock, finish, run
):
    light = np.tile(np.linspace(0.6, 1.4, 64, dtype=np.float32), (48, 1))
    for name, values in {
        "A1_w1": 700 + 100 * light,
        "w1_flat": light,
        "w2_flat": 2 - light,
    }.items():
        tifffile.imwrite(f"{name}.tif", values)
        viewer.open(f"{name}.tif", plugin=PLUGIN)
    widget = dock("Even light")
    widget.offset.value = 700
    assert (widget.image.value.name, widget.flat.value.name) == ("A1_w1", "w1_flat")
    finish(widget)
    np.testing.assert_allclose(viewer.layers[-1].contrast_limits, (60, 140), atol=1)


def test_a_clicked_light_and_a_marked_part_reach_the_record(viewer, dock, click, finish):
    scene = 0.1 * nuclei(128)
    scene[60, 70] = 8
    viewer.add_image(rng(0).normal(200 * blurred(scene, vi.psf.motion(11, 30)), 0.5), scale=(2, 2))
    widget = dock("Deconvolve")
    widget.psf_kind.value = "from_point"
    assert not widget.run.enabled
    click(widget.psf_point)
    viewer.layers.selection.active.add([60, 70])
    finish(widget)
    assert viewer.layers[-1].metadata["varimg"]["parameters"]["psf"]["point"] == [60, 70]
    assert shown(widget.psf_found)
    widget.psf_kind.value = "estimate"
    click(widget.psf_region)
    viewer.layers.selection.active.add_rectangles([[10, 20], [109, 119]])
    finish(widget)
    assert viewer.layers[-1].metadata["varimg"]["parameters"]["psf"]["region"] == [
        [10, 110],
        [20, 120],
    ]


@pytest.mark.parametrize(
    ("sample", "name"),
    [
        *((name.lower().replace(" ", "_"), name) for name in WIDGETS),
        *(("object", "Inpaint"), ("shake", "Deconvolve"), ("film", "Denoise"), ("film", "Inpaint")),
    ],
)
def test_no_sample_ends_in_a_warning(viewer, dock, finish, sample, name):
    viewer.open_sample(PLUGIN, f"{sample}_sample")
    finish(widget := dock(name))
    assert widget.message.value.startswith("Done in") and "\n" not in widget.message.value
