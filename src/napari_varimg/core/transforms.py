"""FFTs and DCTs on our own threads.

With scipy's `workers`, the rounding depends on their number. Here each transform takes two
passes over fixed strips: one along the later axes, and one along the first.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import fft

from .jit import Array
from .run import Run


def _across_rows(transform: Callable[..., Array], source: Array, out: Array, run: Run) -> Array:
    def strip(part: slice) -> None:
        out[part] = transform(source[part])

    run.strips(strip, len(source), source.nbytes // 4)
    return out


def _down_columns(transform: Callable[..., Array], array: Array, run: Run) -> Array:
    turned = array.swapaxes(0, 1)
    _across_rows(partial(transform, axis=1, overwrite_x=True), turned, turned, run)
    return array


def to_spectrum(volume: Array, run: Run) -> Array:
    """Return the real FFT of a float32 plane or volume."""
    spectrum = np.empty((*volume.shape[:-1], volume.shape[-1] // 2 + 1), np.complex64)
    _across_rows(partial(fft.rfftn, axes=range(1, volume.ndim)), volume, spectrum, run)
    return _down_columns(fft.fft, spectrum, run)


def from_spectrum(spectrum: Array, shape: tuple[int, ...], run: Run) -> Array:
    """Undo `to_spectrum`. The spectrum is overwritten."""

    def rest(strip: Array) -> Array:
        if strip.ndim == 3:
            strip = fft.ifft(strip, axis=1, overwrite_x=True)
        return fft.irfft(strip, shape[-1])

    _down_columns(fft.ifft, spectrum, run)
    return _across_rows(rest, spectrum, np.empty(shape, np.float32), run)


def convolve_mirrored(plane: Array, spectrum: Array, run: Run) -> Array:
    """Convolve over the first two axes, in place, with a kernel given by its DCT-I."""
    _across_rows(partial(fft.dct, axis=1, overwrite_x=True), plane, plane, run)
    _down_columns(fft.dct, plane, run)
    plane *= spectrum
    _down_columns(fft.idct, plane, run)
    return _across_rows(partial(fft.idct, axis=1, overwrite_x=True), plane, plane, run)
