"""Regenerates the pictures in docs/images, from the samples in a real window."""

import contextlib
import io
import os
import re
import tempfile
import warnings
from pathlib import Path

import numpy as np
import skimage.data
import tifffile
from PIL import Image
from qtpy.QtCore import QEventLoop, QTimer
from scipy import ndimage

import napari_varimg as vi
from napari_varimg.gui import samples, worker
from napari_varimg.layers._evidence import removed_layers
from napari_varimg.layers._request import Request

from .demo import sample_pairs, sheet

FOLDER = Path(__file__).parents[1] / "docs" / "images"
WIDGETS = ["Enhance", "Inpaint", "Deconvolve", "Selective filter", "Denoise"]
WIDGETS += ["Sharpen", "Even light", "Remove stripes"]


def settle():
    """Let the workers finish and the window repaint."""
    while True:
        loop = QEventLoop()
        QTimer.singleShot(700, loop.quit)
        loop.exec()
        if not worker._running:
            return


def save(picture, name):
    picture.convert("RGB").save(FOLDER / f"{name}.jpg", quality=88, subsampling=0)


def examples_of(page):
    """Run a page's code, and return its variables."""
    text = (FOLDER.parent / f"{page}.md").read_text("utf-8")
    exec("\n".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL)), names := {})
    return names


def window():
    import napari

    viewer = napari.Viewer()
    viewer.window.resize(1280, 660)
    return viewer


def last_look(viewer):
    viewer.reset_view()
    settle()
    picture = Image.fromarray(viewer.window.screenshot(flash=False))
    viewer.close()
    return picture


def with_dust_found(scan):
    """Return the window at the first step of mending a print."""
    viewer = window()
    viewer.add_image(scan, name="print")
    widget = viewer.window.add_plugin_dock_widget("napari-varimg", "Inpaint")[1]
    settle()
    widget.find_dust.native.click()
    settle()
    return last_look(viewer)


def photograph(name, stack=None):
    """Run a widget on its sample or a microscope's stack, and return the window's split view."""
    viewer = window()
    if stack:
        viewer.open(stack, plugin="napari-varimg")
    else:
        viewer.open_sample("napari-varimg", f"{name.lower().replace(' ', '_')}_sample")
    widget = viewer.window.add_plugin_dock_widget("napari-varimg", name)[1]
    if stack:
        widget.psf_na.value = 1.4
    settle()
    widget.run.native.click()
    settle()
    widget.split_view.value = True
    return last_look(viewer)


def removed_sheet(image, runs):
    """Return a row for each run: its input, its result, and what the widget shows as removed."""
    from matplotlib.figure import Figure
    from napari.layers import Image as Layer

    figure = Figure((9, 6.5), layout="constrained")
    for row, (title, (function, options)) in zip(figure.subplots(2, 3), runs.items()):
        removed = removed_layers(Request(function, Layer(image), options), None)[0].data
        panels = {"Input": image, title: function(image, **options), "What was removed": removed}
        for axes, (name, panel), limits in zip(row, panels.items(), [(0, 255), (0, 255), (-4, 4)]):
            axes.imshow(panel, "gray", vmin=limits[0], vmax=limits[1])
            axes.set_title(name)
            axes.set_axis_off()
    figure.savefig(file := io.BytesIO(), dpi=100)
    return Image.open(file)


def good_and_bad():
    rng, scene = np.random.default_rng(0), skimage.data.camera()[60:316, 150:406] * 0.8 + 25
    smooth = {"method": "nonlocal"}
    runs = {
        "Automatic": (vi.denoise, smooth),
        "Too much smoothing": (vi.denoise, {"strength": 0.3}),
    }
    save(removed_sheet(rng.normal(scene, 8).astype("u1"), runs), "removed-denoise")
    blurred = rng.normal(ndimage.gaussian_filter(scene, 1.5), 1.5).astype("u1")
    widths = {"The right PSF": 1.5, "A PSF that is too wide": 3}
    runs = {name: (vi.deconvolve, {"psf": vi.psf.gaussian(s)}) for name, s in widths.items()}
    save(removed_sheet(blurred, runs), "removed-deconvolve")


def faults():
    """Save a small before and after for each fault in problems.md, pixel for pixel."""

    def sample(make):
        return [layer[0] for layer in make()]

    (fields,), (striped,), (dusty,), (soft,), (noisy,), (shaken,), (dull,) = map(
        sample,
        (
            samples.even_light,
            samples.remove_stripes,
            samples.dust,
            samples.sharpen,
            samples.denoise,
            samples.shake,
            samples.enhance,
        ),
    )
    (pad, mast), (portrait, strokes) = (
        sample(samples.remove_object),
        sample(samples.selective_filter),
    )
    stack = examples_of("microscope-stack")
    hazy, clear = stack["counts"][5], tifffile.imread("sharp/b.ome.tif")[5]
    pairs = {
        "shading": (fields[3] / 9, vi.correct_shading(fields)[3] / 9, (16, 0)),
        "stripes": (striped, vi.destripe(striped), (150, 300)),
        "dust": (dusty, vi.inpaint(dusty, vi.find_dust(dusty), grain=True), (70, 150)),
        "haze": (*(255 * x / np.quantile(x, 0.998) for x in (hazy, clear)), (0, 0)),
        "shake": (shaken, vi.deconvolve(shaken, {"model": "estimate"}, encoding="srgb"), (30, 120)),
        "soft": (soft, vi.sharpen(soft), (40, 125)),
        "noise": (noisy[0], vi.denoise(noisy[0], method="nonlocal"), (70, 80)),
        "object": (pad, vi.inpaint(pad, mast, method="texture"), (100, 350)),
        "background": (
            portrait,
            vi.selective_filter(portrait, strokes, effect="lens", soft=True),
            (50, 50),
        ),
        "dull": (dull, vi.ace(dull), (70, 130)),
    }
    for name, (*both, (y, x)) in pairs.items():
        crops = [each[y : y + 160, x : x + 192].clip(0, 255).astype("u1") for each in both]
        save(
            Image.fromarray(np.hstack([crops[0], 0 * crops[0][:, :4] + 255, crops[1]])),
            f"fault-{name}",
        )


def main():
    warnings.filterwarnings("ignore", ".*clipped")
    save(sheet(sample_pairs()), "overview")
    good_and_bad()
    with tempfile.TemporaryDirectory() as folder:  # leave the user's napari settings alone
        os.environ["NAPARI_CONFIG"] = str(Path(folder, "settings.yaml"))
        for name in WIDGETS:
            save(photograph(name), name.lower().replace(" ", "-"))
        with contextlib.chdir(folder):
            faults()
            save(photograph("Deconvolve", "stacks/a.ome.tif"), "microscope-stack")
        made = examples_of("repair-a-photograph")
        save(with_dust_found(made["scan"]), "find-dust")
    save(Image.fromarray(np.hstack([made["scan"], made["final"]])), "repair-a-photograph")


if __name__ == "__main__":
    main()
