"""Simulated recordings with the flaws of real ones, for fitting and for measuring deconvolution."""

import io

import numpy as np
from PIL import Image
from scipy import ndimage, signal

import napari_varimg as vi
from napari_varimg.core.ops import srgb


def _shake():
    """Return a curved path that slows down, centred on its mass."""
    t = np.linspace(0, 1, 400) ** 0.7
    path = np.array([5 * np.sin(2.6 * t), 10 * t])
    path -= path.mean(axis=1, keepdims=True)
    return np.histogram2d(*path, bins=[np.arange(-7.5, 8)] * 2)[0] / len(t)


BLURS = {"box": vi.psf.box(9), "Gaussian": vi.psf.gaussian(2), "motion": _shake()}


def interior(truth, psf):
    return truth[tuple(slice(k // 2, n - k // 2) for n, k in zip(truth.shape, psf.shape))]


def mirrored(volume, psf):
    return np.pad(volume, [(k // 2, k // 2) for k in psf.shape], "symmetric")


def cropped(truth, psf):
    """Return a true crop of the blurred scene, and of the sharp one."""
    return np.maximum(signal.fftconvolve(truth, psf, "valid"), 0), interior(truth, psf)


def photographed(photo, psf, sigma=1.0):
    """Return a photograph blurred in light, with its curve and noise put on after, and its truth."""
    light = srgb.to_linear(photo / 255)
    blurred = signal.fftconvolve(light, psf.reshape(psf.shape + (1,) * (photo.ndim - 2)), "valid")
    noisy = np.random.default_rng(0).normal(255 * srgb.to_encoded(blurred), sigma)
    inner = tuple(slice(k // 2, n - k // 2) for n, k in zip(photo.shape, psf.shape))
    return np.rint(noisy).clip(0, 255).astype(np.uint8), photo[inner]


def with_noise(blurred, bsnr):
    return np.random.default_rng(0).normal(blurred, blurred.std() * 10 ** (-bsnr / 20))


def photons(blurred, peak):
    gain = peak / blurred.max()
    return np.random.default_rng(0).poisson(blurred * gain) / gain


def shifted(image):
    return ndimage.shift(image, (0.5, 0.4), order=1, mode="reflect")


def jpeg(image, quality):
    file = io.BytesIO()
    Image.fromarray(np.rint(image.clip(0, 1) * 255).astype("u1")).save(
        file, "JPEG", quality=quality
    )
    return np.asarray(Image.open(file)) / 255


def spots(psf, shape, count, light, background=100, seed=0, size=0.8):
    """Return photon counts of beads under the resolution on a background, and the beads."""
    rng, truth = np.random.default_rng(seed), np.zeros(shape)
    truth[tuple(rng.integers(2, n - 2, count) for n in shape)] = light * rng.uniform(
        0.5, 1.5, count
    )
    truth = ndimage.gaussian_filter(truth, size)
    blurred = np.maximum(signal.fftconvolve(truth, psf, "same"), 0)
    return rng.poisson(blurred + background).astype(np.float32), truth


def cut_from_specimen(shape, photons, seed):
    """Return widefield counts from within a crowded specimen, their truth, and the PSF.

    Its spots, fibres and cells go on beyond the stack on every side, and send their haze into it.
    """
    rng, voxel, border = np.random.default_rng(seed), (0.25, 0.1, 0.1), (16, 48, 48)
    whole = tuple(np.add(shape, np.multiply(2, border)))

    def field(sigma):
        smooth = ndimage.gaussian_filter(
            rng.standard_normal(whole, np.float32), (sigma / 2.5, sigma, sigma)
        )
        return smooth / smooth.std()

    fibres = np.exp(-(field(9) ** 2 + field(9) ** 2) / 0.02)
    truth = 400 * (rng.random(whole) < 3e-4) + 12 * fibres + (field(8) > 0.9)
    truth = ndimage.gaussian_filter(truth.astype(np.float32), (0.6, 0.9, 0.9))
    psf, inner = vi.psf.microscope(1.4, 520, voxel), tuple(slice(n, -n) for n in border)
    blurred = signal.fftconvolve(truth, psf, "same")[inner].clip(0)
    gain = photons / blurred.mean()
    return rng.poisson(gain * blurred + 100).astype(np.float32), gain * truth[inner], psf


def aligned(image, reference, border=15):
    """Return the image moved to where it is most like the reference, to a quarter of a pixel."""
    inner, best = np.s_[border:-border, border:-border], np.zeros(2)

    def moved(shift):
        return ndimage.shift(image, shift, order=1, mode="nearest")

    for step, reach in ((2, 4), (1, 1), (0.25, 3)):
        trials = best + step * (np.indices((2 * reach + 1,) * 2).reshape(2, -1).T - reach)
        best = min(trials, key=lambda shift: np.mean((moved(shift) - reference)[inner] ** 2))
    return moved(best)
