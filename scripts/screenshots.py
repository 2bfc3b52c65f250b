"""Regenerates the pictures in docs/images, from the samples in a real window."""

import contextlib
import os
import re
import tempfile
import warnings
from pathlib import Path

import numpy as np
from PIL import Image
from qtpy.QtCore import QEventLoop, QTimer

from napari_varimg.gui import worker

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
        widget.psf_kind.value = "microscope"
    settle()
    widget.run.native.click()
    settle()
    widget.split_view.value = True
    viewer.reset_view()
    settle()
    picture = Image.fromarray(viewer.window.screenshot(flash=False))
    viewer.close()
    return picture


def main():
    warnings.filterwarnings("ignore", ".*clipped")
    save(sheet(sample_pairs()), "overview")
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
