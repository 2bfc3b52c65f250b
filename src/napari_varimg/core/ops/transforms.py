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
from . import column_fft, row_fft


def _across_rows(transform: Callable[..., Array], array: Array, run: Run) -> Array:
    def strip(part: slice) -> None:
        result = transform(array[part])
        if not np.may_share_memory(result, array):  # unless it was done in place
            array[part] = result

    run.strips(strip, len(array), array.nbytes // 4)
    return array


def _down_columns(transform: Callable[..., Array], array: Array, run: Run) -> Array:
    _across_rows(partial(transform, axis=1, overwrite_x=True), array.swapaxes(0, 1), run)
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
    are given, while the others count as zero, and how many are wanted.
    """
    n = len(spectrum)
    matrix = spectrum.reshape(n, -1)
    factors = matrix[:0] if transfer is None else transfer.reshape(n, -1)
    passes = column_fft.passes(n) if spectrum.ndim == 3 else None  # on planes SciPy's is as quick
    blocks = 0 if passes is None else matrix.shape[1] // column_fft.BLOCK
    if blocks:
        floats = (a.view(np.float32) for a in (*(matrix[:k] for k in rows or (n, n)), factors))
        sign = np.float32(-1 if back else 1)
        run.bands(partial(column_fft.run_blocks, *floats, sign, passes), blocks, matrix.size)
    rest = np.s_[:, blocks * column_fft.BLOCK :]
    if not matrix[rest].size:
        return spectrum
    if rows:
        matrix[rest][rows[0] :] = 0
    if transfer is not None:
        _down_columns(fft.fft, matrix[rest], run)
        matrix[rest] *= factors[rest].conj() if back else factors[rest]
    _down_columns(fft.ifft if back or transfer is not None else fft.fft, matrix[rest], run)
    return spectrum


def _along_y(planes: Array, n: int, out: Array, back: bool = False) -> Array:
    """Write the first rows of each complex plane's FFT of length `n`, or of its inverse, to `out`."""
    if (passes := column_fft.passes(n)) is None or out.shape[2] < column_fft.BLOCK:
        out[...] = (fft.ifft if back else fft.fft)(planes, n, axis=1)[:, : out.shape[1]]
        return out
    sign, blocks = np.float32(-1 if back else 1), -(-out.shape[2] // column_fft.BLOCK)
    for source, result in zip(planes.view(np.float32), out.view(np.float32)):
        column_fft.run_blocks(source, result, result[:0], sign, passes, 0, blocks)
    return out


def _along_x(real: Array, n: int, spectra: Array, back: bool = False) -> None:
    """Write the real FFT of length `n` to `spectra`, or with `back` its inverse's start to `real`."""
    rows, floats = (a.reshape(-1, a.shape[-1]) for a in (real, spectra.view(np.float32)))
    passes = column_fft.passes(n) if real.ndim == 3 and row_fft.suits(rows) else None
    if passes is None and back:
        real[...] = fft.irfft(spectra, n)[..., : real.shape[-1]]
    elif passes is None:
        spectra[...] = fft.rfft(real, n)
    elif back:
        row_fft.inverse(floats, rows, passes)
    else:
        row_fft.forward(rows, floats, passes)


def empty_spectrum(shape: tuple[int, ...]) -> Array:
    """Return room for the real FFT on a grid."""
    return np.empty((*shape[:-1], shape[-1] // 2 + 1), np.complex64)


def to_plane_spectra(volume: Array, shape: tuple[int, ...], run: Run, spectrum: Array) -> None:
    """Write the real FFT along all axes but the first, padded with zeros to `shape`, to `spectrum`."""

    def strip(part: slice) -> None:
        real, out = np.ascontiguousarray(volume[part], np.float32), spectrum[part]
        if real.ndim == 2:
            _along_x(real, shape[-1], out)
        else:
            _along_x(real, shape[-1], rows := np.empty((*real.shape[:2], out.shape[2]), out.dtype))
            _along_y(rows, shape[1], out)

    run.strips(strip, len(volume), volume.size)


def from_plane_spectra(spectrum: Array, shape: tuple[int, ...], run: Run, out: Array) -> Array:
    """Undo `to_plane_spectra`, for a first corner as large as `out`."""
    spectrum = spectrum[: len(out)]

    def strip(part: slice) -> None:
        rows = np.ascontiguousarray(spectrum[part], np.complex64)
        if rows.ndim == 3:
            wanted = np.empty((len(rows), out.shape[1], rows.shape[2]), rows.dtype)
            rows = _along_y(rows, shape[1], wanted, back=True)
        _along_x(out[part], shape[-1], rows, back=True)

    run.strips(strip, len(out), 2 * spectrum.size)
    return out


def to_spectrum(volume: Array, run: Run, shape: tuple[int, ...] | None = None) -> Array:
    """Return the real FFT of a float32 plane or volume, padded with zeros to `shape`."""
    shape = shape or volume.shape
    to_plane_spectra(volume, shape, run, spectrum := empty_spectrum(shape))
    return along_first_axis(spectrum, run, rows=(len(volume), shape[0]))


def from_spectrum(
    spectrum: Array, shape: tuple[int, ...], run: Run, corner: tuple[int, ...] | None = None
) -> Array:
    """Undo `to_spectrum`, or only for a first `corner` of that size. The spectrum is overwritten."""
    along_first_axis(spectrum, run, back=True)
    return from_plane_spectra(spectrum, shape, run, np.empty(corner or shape, np.float32))


def convolve_mirrored(plane: Array, spectrum: Array, run: Run) -> Array:
    """Convolve over the first two axes, in place, with a kernel given by its DCT-I."""
    _across_rows(partial(fft.dct, axis=1, overwrite_x=True), plane, run)
    _down_columns(fft.dct, plane, run)
    plane *= spectrum
    _down_columns(fft.idct, plane, run)
    return _across_rows(partial(fft.idct, axis=1, overwrite_x=True), plane, run)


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
