"""What can be measured after deconvolution, and the PSFs from beads, a fit and the depth.

Stacks are simulated with psfmodels, which shares no code with this package. It is under the GPL,
and is installed apart: `pip install psfmodels`.
"""

from functools import partial

import numpy as np
import psfmodels
import tifffile
from scipy import ndimage, signal

import napari_varimg as vi

from .measure import Detail, Row, race

lucy = partial(vi.deconvolve, method="richardson_lucy", background="auto", dtype="float32")
VOXEL, WATER = (0.25, 0.1, 0.1), 1.33


def simulated(na, depth=0.0, sample=1.515, planes=41):
    """Return the PSF of a point at this depth, with its peak on the middle plane."""
    options = {"dxy": VOXEL[1], "pz": depth, "wvl": 0.52}
    options["params"] = {"NA": na, "ns": sample, "ni": 1.515, "ni0": 1.515}
    trials = np.linspace(0.5 * depth - 1, 1.6 * depth + 1, 200)
    peak = trials[psfmodels.vectorial_psf(trials, nx=3, **options)[:, 1, 1].argmax()]
    z = peak + (np.arange(planes) - planes // 2) * VOXEL[0]
    psf = psfmodels.vectorial_psf(z, nx=191, **options)
    return psf / psf.sum()


def specimen(shape, seed):
    """Return spots and hollow shells, which end short of the first and last planes."""
    rng, truth = np.random.default_rng(seed), np.zeros(shape)
    truth[tuple(rng.integers(3, n - 3, 150) for n in shape)] = rng.uniform(2e5, 8e5, 150)
    places = np.indices(shape) * np.reshape(VOXEL, (3, 1, 1, 1))
    for centre in rng.uniform(0.25, 0.75, (5, 3)) * shape * VOXEL:
        radius = np.linalg.norm(places - centre[:, None, None, None], axis=0)
        truth += 6000 * (abs(radius - 0.9) < 0.12)
    return ndimage.gaussian_filter(truth, (0.5, 0.7, 0.7))


def counted(light):
    return np.random.default_rng(0).poisson(light.clip(0) + 100).astype(np.float32)


def score(result, truth):
    return -10 * np.log10(np.mean((result - truth) ** 2))


def light_at(result, places):
    return np.array(
        [result[z - 2 : z + 3, y - 2 : y + 3, x - 2 : x + 3].sum() for z, y, x in places]
    )


def _dapi(stack):
    rng, places = np.random.default_rng(5), []
    psf = vi.psf.microscope(1.45, 461, (0.3, 0.13, 0.13), index=1.512)
    top = ndimage.gaussian_filter(stack.max(axis=0), 3)[8:-8, 8:-8]
    for y, x in rng.permutation(np.argwhere(top < np.median(top)) + 8):
        if len(places) < 24 and all(max(abs(y - b), abs(x - c)) > 8 for _, b, c in places):
            places.append((rng.integers(10, len(stack) - 10), y, x))
    spots = np.zeros(stack.shape)
    spots[*np.transpose(places)] = light = 1500 / psf.max()
    added = stack + rng.poisson(signal.fftconvolve(spots, psf, "same").clip(0))
    kept = light_at(lucy(added, psf) - lucy(stack, psf), places) / light
    shown = f"{np.sum(kept > 0.1)} of {len(places)}; the median keeps {np.median(kept):.0%}"
    yield Row("Dim spots added to `dapi.tif` that keep a tenth of their light", shown)


def _slope():
    rng, (z, y, x) = np.random.default_rng(5), np.indices((32, 120, 100))
    truth = 2500.0 * ((2.5 * z - 40) ** 2 + (y - 90) ** 2 + (x - 50) ** 2 < 500)
    places = [(rng.integers(12, 20), y, x) for y in (10, 28, 46) for x in range(10, 95, 12)]
    truth[*np.transpose(places)] = lights = rng.permutation(np.geomspace(1e4, 2e5, len(places)))
    image = counted(signal.fftconvolve(truth, simulated(1.4, planes=63), "same"))
    found = light_at(lucy(image, vi.psf.microscope(1.4, 520, VOXEL)), places).clip(1)
    slope, shares = np.polyfit(np.log(lights), np.log(found), 1)[0], found / lights
    shown = f"{slope:.2f}; they keep {shares.min():.0%} to {shares.max():.0%}"
    yield Row(
        "Spots beside a nucleus: slope of measured against true light, which should be 1",
        shown,
    )


def _bead(bead):
    result = lucy(bead, vi.psf.from_beads(bead))
    core = light_at(result, [np.unravel_index(result.argmax(), result.shape)])[0]
    yield Detail(
        "A real bead with its own PSF: light in the central 5 x 5 x 5 voxels",
        f"{core / result.sum():.0%}",
    )


def _fits():
    truth, found = specimen((32, 96, 96), 1), []
    for na in (1.1, 1.25, 1.4):
        image = counted(signal.fftconvolve(truth, simulated(na, planes=63), "same"))
        found.append(vi.psf.fit(image, 1.45, 520, VOXEL).na)
    yield Row("Fitted NA for a true 1.1, 1.25 and 1.4", "{:.2f}, {:.2f}, {:.2f}".format(*found))
    for way in (1, -1):
        image = counted(signal.fftconvolve(truth, simulated(1.4, 12, WATER, 63)[::way], "same"))
        model = partial(vi.psf.microscope, 1.4, 520, VOXEL)
        fit = vi.psf.fit(image, 1.4, 520, VOXEL, sample_index=WATER)
        psfs = model(), model(sample_index=WATER, depth=12, reverse_z=way < 0), fit.psf
        ideal, told, fitted = (score(lucy(image, psf), truth) for psf in psfs)
        case = f"12 µm deep in water, planes going {'deeper' if way > 0 else 'up'}: fitted PSF over the ideal"
        shown = f"{fitted - ideal:+.1f} dB, at {fit.depth:g} µm"
        yield (Row if way > 0 else Detail)(case, shown, f"told the depth: {told - ideal:+.1f} dB")


def _by_depth():
    truth = specimen((24, 96, 96), 2)
    light, depths = np.zeros((3 * len(truth), *truth.shape[1:])), 0.2 * np.arange(len(truth))
    for z, depth in enumerate(depths):
        psf = simulated(1.4, depth, WATER, 47)
        light[z : z + 47] += signal.fftconvolve(truth[z : z + 1], psf)[:, 95:-95, 95:-95]
    image, optics = counted(light[23:47]), (1.4, 520, VOXEL)
    singles = [vi.psf.microscope(*optics, sample_index=WATER, depth=d) for d in (1, 2.3, 3.6)]
    blend = vi.psf.by_depth(*optics, sample_index=WATER, depth=0)
    runs = [partial(lucy, image, psf, iterations=90) for psf in (blend, *singles)]
    ours, *others = (score(run(), truth) for run in runs)
    slow, quick = race(*runs[:2])
    shown = f"{ours - max(others):+.1f} dB, in {slow / quick:.1f} times the time"
    yield Row("The first 5 µm in water: `by_depth` over the best single PSF", shown)


def rows(images):
    if path := images.file("volumes/dapi.tif"):
        yield from _dapi(tifffile.imread(path).astype(np.float32))
    yield from _slope()
    if path := images.file("volumes/bead/data.tif"):
        yield from _bead(tifffile.imread(path))
    yield from _fits()
    yield from _by_depth()
