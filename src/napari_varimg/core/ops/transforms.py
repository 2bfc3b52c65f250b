"""FFTs and DCTs on our own threads, and the periodic grids that they work on.

With scipy's `workers`, the rounding depends on their number. Here each transform takes two
passes over fixed strips: one along the later axes, and one along the first.
"""

from collections.abc import Callable, Iterable
from functools import partial

import numpy as np
from scipy import fft

from ..jit import Array
from ..run import Run
from . import column_fft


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


def along_first_axis(
    spectrum: Array,
    run: Run,
    back: bool = False,
    transfer: Array | None = None,
    rows: tuple[int, int] | None = None,
) -> Array:
    """Take the FFT of a contiguous complex array along its first axis, in place, or with `back` its inverse.

    With a `transfer` function, convolve instead, or with `back` correlate. `rows` may say how many
    are not zero, and how many are wanted.
    """
    n = len(spectrum)
    matrix = spectrum.reshape(n, -1)
    factors = matrix[:0] if transfer is None else transfer.reshape(n, -1)
    passes = column_fft.passes(n) if spectrum.ndim == 3 else None  # on planes SciPy's is as quick
    blocks = 0 if passes is None else matrix.shape[1] // column_fft.BLOCK
    if blocks:
        floats = matrix.view(np.float32), factors.view(np.float32), np.float32(-1 if back else 1)
        run.bands(
            partial(column_fft.run_blocks, *floats, rows or (n, n), passes), blocks, matrix.size
        )
    rest = np.s_[:, blocks * column_fft.BLOCK :]
    if not matrix[rest].size:
        return spectrum
    if transfer is not None:
        _down_columns(fft.fft, matrix[rest], run)
        matrix[rest] *= factors[rest].conj() if back else factors[rest]
    _down_columns(fft.ifft if back or transfer is not None else fft.fft, matrix[rest], run)
    return spectrum


def to_plane_spectra(volume: Array, run: Run, shape: tuple[int, ...]) -> Array:
    """Return the real FFT along all axes but the first, after padding with zeros to `shape`."""
    spectrum = np.empty((*shape[:-1], shape[-1] // 2 + 1), np.complex64)
    spectrum[len(volume) :] = 0

    def rest(strip: Array) -> Array:
        strip = fft.rfft(strip, shape[-1])
        return fft.fft(strip, shape[1], axis=1, overwrite_x=True) if strip.ndim == 3 else strip

    return _across_rows(rest, volume, spectrum, run)


def from_plane_spectra(
    spectrum: Array, shape: tuple[int, ...], run: Run, corner: tuple[int, ...]
) -> Array:
    """Undo `to_plane_spectra` for a first `corner` of that size. The spectrum is overwritten."""

    def rest(strip: Array) -> Array:
        if strip.ndim == 3:
            strip = fft.ifft(strip, axis=1, overwrite_x=True)[:, : corner[1]]
        return fft.irfft(strip, shape[-1])[..., : corner[-1]]

    return _across_rows(rest, spectrum[: corner[0]], np.empty(corner, np.float32), run)


def to_spectrum(volume: Array, run: Run, shape: tuple[int, ...] | None = None) -> Array:
    """Return the real FFT of a float32 plane or volume, padded with zeros to `shape`."""
    return along_first_axis(to_plane_spectra(volume, run, shape or volume.shape), run)


def from_spectrum(
    spectrum: Array, shape: tuple[int, ...], run: Run, corner: tuple[int, ...] | None = None
) -> Array:
    """Undo `to_spectrum`, or only for a first `corner` of that size. The spectrum is overwritten."""
    return from_plane_spectra(
        along_first_axis(spectrum, run, back=True), shape, run, corner or shape
    )


def convolve_mirrored(plane: Array, spectrum: Array, run: Run) -> Array:
    """Convolve over the first two axes, in place, with a kernel given by its DCT-I."""
    _across_rows(partial(fft.dct, axis=1, overwrite_x=True), plane, plane, run)
    _down_columns(fft.dct, plane, run)
    plane *= spectrum
    _down_columns(fft.idct, plane, run)
    return _across_rows(partial(fft.idct, axis=1, overwrite_x=True), plane, plane, run)


def fast_shape(lengths: Iterable[int]) -> tuple[int, ...]:
    """Return the least grid, at least this long along each axis, whose FFT is quick."""
    return tuple(fft.next_fast_len(n, real=True) for n in lengths)


def transfer_function(psf: Array, shape: tuple[int, ...], run: Run) -> Array:
    """Return the real FFT of a PSF wrapped around a grid, with its origin at index 0."""
    wrapped = np.zeros(shape, np.float32)
    np.add.at(
        wrapped, np.ix_(*((np.arange(k) - k // 2) % n for k, n in zip(psf.shape, shape))), psf
    )
    return to_spectrum(wrapped, run)


def laplacian_spectrum(shape: tuple[int, ...], spacing: tuple[float, ...]) -> Array:
    """Return the eigenvalues of minus the periodic Laplacian, laid out like a real FFT."""
    frequencies = [*map(fft.fftfreq, shape[:-1]), fft.rfftfreq(shape[-1])]
    parts = [
        (2 * np.sin(np.pi * f) / h).astype(np.float32) ** 2 for f, h in zip(frequencies, spacing)
    ]
    return sum(np.ix_(*parts), np.zeros((), np.float32))


def extend(frame: Array, shape: tuple[int, ...]) -> Array:
    """Pad a frame at its far ends, blending from each border into the opposite one."""
    for axis, size in enumerate(shape):
        pad = size - frame.shape[axis]
        way = np.linspace(0, 1, pad + 2, dtype=np.float32)[1:-1].reshape(
            -1, *[1] * (len(shape) - 1 - axis)
        )
        blend = (1 - way) * frame.take([-1], axis) + way * frame.take([0], axis)
        frame = np.concatenate([frame, blend], axis)
    return np.ascontiguousarray(frame)
