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
        result = transform(source[part])
        if not np.may_share_memory(result, out):  # unless it was done in place
            out[part] = result

    run.strips(strip, len(source), source.nbytes // 4)
    return out


def _down_columns(transform: Callable[..., Array], array: Array, run: Run) -> Array:
    turned = array.swapaxes(0, 1)
    _across_rows(partial(transform, axis=1, overwrite_x=True), turned, turned, run)
    return array


def to_spectrum(volume: Array, run: Run, shape: tuple[int, ...] | None = None) -> Array:
    """Return the real FFT of a float32 plane or volume, padded with zeros to `shape`."""
    shape = shape or volume.shape
    spectrum = np.empty((*shape[:-1], shape[-1] // 2 + 1), np.complex64)
    spectrum[len(volume) :] = 0

    def rest(strip: Array) -> Array:
        strip = fft.rfft(strip, shape[-1])
        return fft.fft(strip, shape[1], axis=1, overwrite_x=True) if strip.ndim == 3 else strip

    _across_rows(rest, volume, spectrum, run)
    return _down_columns(fft.fft, spectrum, run)


def from_spectrum(
    spectrum: Array, shape: tuple[int, ...], run: Run, corner: tuple[int, ...] | None = None
) -> Array:
    """Undo `to_spectrum`, or only for a first `corner` of that size. The spectrum is overwritten."""
    corner = corner or shape

    def rest(strip: Array) -> Array:
        if strip.ndim == 3:
            strip = fft.ifft(strip, axis=1, overwrite_x=True)[:, : corner[1]]
        return fft.irfft(strip, shape[-1])[..., : corner[-1]]

    _down_columns(fft.ifft, spectrum, run)
    return _across_rows(rest, spectrum[: corner[0]], np.empty(corner, np.float32), run)


def convolve_mirrored(plane: Array, spectrum: Array, run: Run) -> Array:
    """Convolve over the first two axes, in place, with a kernel given by its DCT-I."""
    _across_rows(partial(fft.dct, axis=1, overwrite_x=True), plane, plane, run)
    _down_columns(fft.dct, plane, run)
    plane *= spectrum
    _down_columns(fft.idct, plane, run)
    return _across_rows(partial(fft.idct, axis=1, overwrite_x=True), plane, plane, run)
