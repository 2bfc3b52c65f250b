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
from PIL import Image
from qtpy.QtCore import QEventLoop, QTimer
from scipy import ndimage

import napari_varimg as vi
from napari_varimg.gui import worker
from napari_varimg.layers._evidence import removed_layers
from napari_varimg.layers._request import Request

from .demo import sample_pairs, sheet

FOLDER = Path(__file__).parents[1] / "docs" / "images"
WIDGETS = ["Enhance", "Inpaint", "Deconvolve", "Selective filter", "Denoise"]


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


def photograph(name, stack=None):
    """Run a widget on its sample or a microscope's stack, and return the window's split view."""
    import napari

    viewer = napari.Viewer()
    viewer.window.resize(1280, 660)
    if stack:
        viewer.open(stack, plugin="napari-varimg")
    else:
        viewer.open_sample("napari-varimg", f"{name.lower().replace(' ', '_')}_sample")
    widget = viewer.window.add_plugin_dock_widget("napari-varimg", name)[1]
    if stack:
        widget.psf_kind.value, widget.psf_na.value = "microscope", 1.4
    settle()
    widget.run.native.click()
    settle()
    widget.split_view.value = True
    viewer.reset_view()
    settle()
    picture = Image.fromarray(viewer.window.screenshot(flash=False))
    viewer.close()
    return picture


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


def main():
    warnings.filterwarnings("ignore", ".*clipped")
    save(sheet(sample_pairs()), "overview")
    good_and_bad()
    with tempfile.TemporaryDirectory() as folder:  # leave the user's napari settings alone
        os.environ["NAPARI_CONFIG"] = str(Path(folder, "settings.yaml"))
        for name in WIDGETS:
            save(photograph(name), name.lower().replace(" ", "-"))
        with contextlib.chdir(folder):
            examples_of("microscope-stack")
            save(photograph("Deconvolve", "stacks/a.ome.tif"), "microscope-stack")
    made = examples_of("repair-a-photograph")
    save(Image.fromarray(np.hstack([made["photo"], made["final"]])), "repair-a-photograph")


if __name__ == "__main__":
    main()
