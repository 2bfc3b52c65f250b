"""Regenerates the pictures in docs/images, from the samples in a real window."""

import os
import tempfile
import warnings
from pathlib import Path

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


def photograph(name):
    """Run a widget on its sample, and return the window with the input beside the result."""
    import napari

    viewer = napari.Viewer()
    viewer.window.resize(1280, 660)
    viewer.open_sample("napari-varimg", f"{name.lower().replace(' ', '_')}_sample")
    widget = viewer.window.add_plugin_dock_widget("napari-varimg", name)[1]
    settle()
    widget.run.native.click()
    settle()
    source, result = widget.image.value, viewer.layers[-1]
    result.translate = [0] * (source.ndim - 1) + [source.data.shape[source.ndim - 1] + 8]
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


if __name__ == "__main__":
    main()
