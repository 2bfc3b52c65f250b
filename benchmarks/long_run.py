"""One large widefield stack, deconvolved from the window as it starts: the wait, and its estimate."""

import re
import time

import napari
import numpy as np
import psutil
import scipy.signal

import napari_varimg as vi

from .measure import Row, duration
from .viewer import _rest, _spin

SHAPE, VOXEL = (60, 1024, 1024), (0.3, 0.1, 0.1)
SECONDS = {"s": 1, "min": 60, "h": 3600}


def recording(shape):
    """Return counts of spots and small blobs, in a block that is repeated across the field."""
    rng, block = np.random.default_rng(0), (shape[0], 256, 256)
    spots = (rng.random(block) < 2e-4) * rng.uniform(5e3, 6e4, block)
    light = scipy.signal.fftconvolve(spots, vi.psf.microscope(1.4, 520, VOXEL), "same").clip(0)
    field = np.pad(light, [(0, n - own) for n, own in zip(shape, block)], "symmetric")
    return np.array([100 + rng.poisson(plane + 20) for plane in field], np.uint16)


def rows(images, shape=SHAPE):
    viewer = napari.Viewer()
    viewer.add_image(recording(shape), scale=VOXEL, units="um", axis_labels="ZYX")
    widget = viewer.window.add_plugin_dock_widget("napari-varimg", "Deconvolve")[1]
    widget.psf_na.value, widget.psf_wavelength.value = 1.4, 520
    _rest()
    seen, start, process = [], time.perf_counter(), psutil.Process()

    def watch():
        seen.append((time.perf_counter() - start, widget.message.value, process.memory_info().rss))
        return widget.run.enabled

    widget.run.native.click()
    _spin(watch, 7200, pause=250)
    viewer.close()
    took, close = seen[-1][0], []
    for now, text, _ in seen:
        if 0.1 * took < now < 0.95 * took:
            told = re.search(r"about ([\d.]+) (\w+) left", text)
            close.append(
                bool(told) and abs(float(told[1]) * SECONDS[told[2]] / (took - now) - 1) < 1 / 3
            )
    size, peak = " x ".join(map(str, shape)), max(memory for *_, memory in seen)
    yield Row(
        f"Richardson-Lucy on {size}, from the window",
        f"{duration(took)} in {peak / 1e9:.1f} GB of memory",
    )
    yield Row("Share of that wait with an estimate within a third", f"{np.mean(close):.0%}")
