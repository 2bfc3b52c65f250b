"""The periodic grid on which a frame is solved, and the blur on it."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from ..jit import Array
from ..ops.transforms import (
    along_first_axis,
    empty_spectrum,
    fast_shape,
    from_plane_spectra,
    laplacian_spectrum,
    to_plane_spectra,
    transfer_function,
)
from ..run import Run

#: The padding keeps this share of the PSF's light from wrapping around to the opposite border.
_REACHING_MASS = 0.998
#: The damping of an inverse filter for clean data, and the share of its peak under which ringing is
#: invisible.
_LIGHT_DAMPING, _FAINT = 1e-4, 1e-3
_CORE = 0.02  # of the peak; an Airy pattern's first ring is just under it
BULK = 0.9  #: of a PSF's light; how far that reaches is taken for its width
_ECHO_LENGTH = 128  # times the PSF's size: room for the ringing to die away before it wraps around
#: Even without ringing, a pixel's influence goes so many widths of the PSF, and the prior carries it
#: so many pixels further. The tests of tiles check them.
_WIDTHS, _PRIOR_REACH = 4, 16


def extent(psf: Array, mass: float) -> tuple[int, ...]:
    """Return how far from its origin a PSF holds `mass` of its weight, along each axis."""
    reach = []
    for axis, n in enumerate(psf.shape):
        profile = np.abs(np.moveaxis(psf, axis, 0)).reshape(n, -1).sum(axis=1, dtype=np.float64)
        within = np.cumsum(np.bincount(np.abs(np.arange(n) - n // 2), profile))
        reach.append(int(np.searchsorted(within, mass * within[-1])))
    return tuple(reach)


def _core_reach(psf: Array) -> int:
    """Return how far along y and x a PSF is above a small share of its peak."""
    places = np.argwhere(psf >= _CORE * psf.max()) - np.array(psf.shape) // 2
    return int(np.abs(places[:, -2:]).max())


def padded_shape(
    shape: tuple[int, ...], psf: Array, mass: float = _REACHING_MASS
) -> tuple[int, ...]:
    """Return a fast FFT size with room for all that is blurred into the frame from outside."""
    reach = extent(psf, mass)
    return fast_shape(n + min(2 * r, n) + 2 for n, r in zip(shape, reach))


def _within(psf: Array, shape: tuple[int, ...]) -> Array:
    return psf[tuple(slice(max(k // 2 - n + 1, 0), k // 2 + n) for k, n in zip(psf.shape, shape))]


def visible_share(psf: Array, shape: tuple[int, ...]) -> float:
    """Return the share of a PSF's light that can join two pixels of a frame."""
    part = _within(psf, shape)
    return 1.0 if part.shape == psf.shape or not part.sum() > 0 else float(part.sum())


def visible_part(psf: Array, shape: tuple[int, ...]) -> Array:
    """Return as much of a PSF of odd size as can join two pixels of a frame, normalised."""
    share = visible_share(psf, shape)
    return psf if share == 1 else _within(psf, shape) / np.float32(share)


def ringing_reach(psf: Array, spacing: tuple[float, ...]) -> tuple[int, ...]:
    """Return how far a pixel's influence goes when the blur is undone, along each axis.

    A PSF whose spectrum has zeros, such as a box, rings for many times its own width.
    """
    reach = []
    for axis, (own, size) in enumerate(zip(extent(psf, BULK), spacing)):
        profile = np.moveaxis(psf, axis, 0).reshape(psf.shape[axis], -1).sum(axis=1)
        length = _ECHO_LENGTH * len(profile)
        response = np.abs(fft.rfft(profile, length)) ** 2
        damping = _LIGHT_DAMPING * laplacian_spectrum((length,), (1.0,))
        echo = np.abs(fft.irfft(response / (response + damping))[: length // 2])
        rings = np.flatnonzero(echo > _FAINT * echo.max())[-1]
        reach.append(int(max(_WIDTHS * own + np.ceil(_PRIOR_REACH / size), rings)))
    return tuple(reach)


class Layers(NamedTuple):
    """The PSFs at some planes of a stack. Between those planes they blend linearly."""

    psfs: list[Array]
    planes: Array


class Blur(NamedTuple):
    """A PSF on a grid, or several that take over from each other along z."""

    shape: tuple[int, ...]
    transfer: Array  #: with `blend`, one for each PSF
    reach: int  #: pixels along y and x within which its core lies
    blend: Array | None = None  #: the share of each PSF in the light from each plane

    @classmethod
    def of(cls, psf: Array, shape: tuple[int, ...], run: Run) -> "Blur":
        """Put a PSF on a grid."""
        return cls(shape, transfer_function(psf, shape, run), _core_reach(psf))

    @classmethod
    def layered(cls, layers: Layers, planes: range, shape: tuple[int, ...], run: Run) -> "Blur":
        """Put PSFs on the grid of a piece that holds these planes of the stack."""
        # The grid's padding lies first behind the last plane, and then before the first.
        z = np.arange(shape[0])
        z = planes.start + np.where(z < (len(planes) + shape[0]) / 2, z, z - shape[0])
        blend = np.array([np.interp(z, layers.planes, one) for one in np.eye(len(layers.planes))])
        used = np.flatnonzero(blend.any(axis=1))
        transfers = [transfer_function(layers.psfs[i], shape, run) for i in used]
        reach = max(map(_core_reach, layers.psfs))
        return cls(shape, np.array(transfers), reach, blend[used, :, None, None].astype(np.float32))

    def apply(self, image: Array, corner: tuple[int, ...], run: Run, back: bool = False) -> Array:
        """Return a first corner of the blurred image, or with `back`, of the adjoint's result."""
        out = np.empty(corner, np.float32)
        return self.write(image, out, empty_spectrum(self.shape), run, back)

    def write(
        self, image: Array, out: Array, spectrum: Array, run: Run, back: bool = False
    ) -> Array:
        """Do as `apply` in arrays that can be used again, since the system must clear fresh ones."""
        to_plane_spectra(image, self.shape, run, spectrum)
        if (blend := self.blend) is None:
            along_first_axis(spectrum, run, back, self.transfer, (len(image), len(out)))
            return from_plane_spectra(spectrum, self.shape, run, out)
        spectrum[len(image) :] = 0

        def rows(part: slice) -> None:
            own, transfers = spectrum[:, part], self.transfer[:, :, part]
            if back:
                along = fft.fft(own, axis=0)
                each = (fft.ifft(along * t.conj(), axis=0, overwrite_x=True) for t in transfers)
                own[...] = sum(w * e for w, e in zip(blend, each))
            else:
                each = (fft.fft(own * w, axis=0, overwrite_x=True) for w in blend)
                own[...] = fft.ifft(sum(e * t for e, t in zip(each, transfers)), axis=0)

        run.strips(rows, spectrum.shape[1], 4 * spectrum.size)
        return from_plane_spectra(spectrum, self.shape, run, out)
