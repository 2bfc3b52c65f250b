"""PSFs of simple shapes."""

import math
from collections.abc import Sequence

import numpy as np

from ..core.jit import Array
from ..stack import checks
from ..wording import Keyword, Refusal

_LARGEST = 1 << 27  # samples


def normalised(psf: Array) -> Array:
    """Scale to a sum of 1, as float32."""
    return (psf / psf.sum(dtype=np.float64)).astype(np.float32)


def check_size(shape: Sequence[int]) -> None:
    """Refuse a PSF that is too large to hold."""
    if math.prod(shape) > _LARGEST:
        raise ValueError(
            f"The PSF would have shape {tuple(map(int, shape))}; check the units of its size."
        )


def read_shape(name: str, shape: int | Sequence[int], ndim: int) -> list[int]:
    """Return a PSF's length along each axis, from one for all or one each."""
    sizes = [checks.integer(name, size, 1, 8191) for size in checks.each_axis(name, shape, ndim)]
    check_size(sizes)
    return sizes


def axes_of(name: str, value: float | Sequence[float]) -> int:
    """Return the number of axes that a size describes: 2 if it is one number."""
    ndim = 2 if np.ndim(value) == 0 else np.shape(value)[0]
    if ndim not in (2, 3):
        raise Refusal(
            "{name} has {n} values; give one number, or one for each of 2 or 3 axes.",
            name=Keyword(name),
            n=ndim,
        )
    return ndim


def gaussian(sigma: float | Sequence[float], shape: int | Sequence[int] | None = None) -> Array:
    """Return a Gaussian PSF.

    Parameters
    ----------
    sigma : float or sequence of float
        The standard deviation in pixels: one for a plane, or one for each of 2 or 3 axes.
    shape : int or sequence of int, optional
        The size of the array; by default four sigmas to each side.
    """
    sigmas = checks.numbers("sigma", sigma, axes_of("sigma", sigma), 0, 1000)
    if shape is None:
        shape = [2 * math.ceil(4 * s) + 1 for s in sigmas]
    profiles = [
        np.exp(-0.5 * ((np.arange(n) - n // 2) / max(s, 1e-6)) ** 2)
        for n, s in zip(read_shape("shape", shape, len(sigmas)), sigmas)
    ]
    return normalised(np.asarray(math.prod(np.ix_(*profiles))))


def box(size: int | Sequence[int]) -> Array:
    """Return a uniform PSF.

    Parameters
    ----------
    size : int or sequence of int
        The width in pixels: one for a square, or one for each of 2 or 3 axes. An even width
        gets half a pixel at each end, so that it shifts nothing.
    """
    sizes = read_shape("size", size, axes_of("size", size))
    profiles = [np.ones(n) if n % 2 else np.r_[0.5, np.ones(n - 1), 0.5] for n in sizes]
    return normalised(np.asarray(math.prod(np.ix_(*profiles))))


def disk(radius: float) -> Array:
    """Return the PSF of a lens that is out of focus.

    Parameters
    ----------
    radius : float
        In pixels.
    """
    radius = checks.number("radius", radius, 0.1, 1000)
    reach, fine = math.ceil(radius - 0.5), 16
    # Each pixel's share of the disk: exact along x, and summed over thin strips along y.
    y = (np.arange((2 * reach + 1) * fine) + 0.5) / fine - reach - 0.5
    chord = np.sqrt(np.maximum(radius**2 - y**2, 0)).reshape(-1, fine, 1)
    x = np.arange(-reach, reach + 1)
    covered = np.array(
        [(np.clip(c - x, -0.5, 0.5) - np.clip(-c - x, -0.5, 0.5)).sum(0) for c in chord]
    )
    return normalised(covered + covered.T)


def motion(length: float, angle: float = 0.0) -> Array:
    """Return the PSF of a straight, steady movement.

    Parameters
    ----------
    length : float
        In pixels.
    angle : float
        In degrees, anticlockwise from the horizontal as the image is displayed.
    """
    length = checks.number("length", length, 1, 2000)
    turn = math.radians(checks.number("angle", angle, -360, 360))
    # Sharing each point between its four pixels widens the path by one.
    path = np.linspace(-0.5, 0.5, math.ceil(16 * length)) * (length - 1)
    points = np.round([-math.sin(turn) * path, math.cos(turn) * path], 9)
    reach = np.ceil(np.abs(points).max(axis=1)).astype(int)
    corner = np.floor(points).astype(int)
    psf = np.zeros(2 * reach + 2)
    for step in np.ndindex(2, 2):
        pixel = corner + np.array(step)[:, None]
        np.add.at(psf, tuple(pixel + reach[:, None]), (1 - np.abs(points - pixel)).prod(axis=0))
    return normalised(psf[:-1, :-1])
