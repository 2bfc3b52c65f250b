"""Small images, and a call of every method that fits any of them."""

from functools import cache

import numpy as np
import skimage.data
import tifffile
from scipy import ndimage

import napari_varimg as vi

METHODS = ["ace", "equalize", "inpaint", "deconvolve", "denoise", "selective_filter"]
RESTORERS = [*METHODS[2:], "sharpen", "destripe"]
#: Each function, and then each of its other methods as "function:method".
VARIANTS = [*METHODS, "sharpen", "destripe"] + [
    f"{name}:{method}"
    for name, methods in {
        "ace": "levels polynomial",
        "inpaint": "tv harmonic texture",
        "deconvolve": "hessian wavelet richardson_lucy nonlocal",
        "denoise": "nonlocal",
        "selective_filter": "nearest mean",
    }.items()
    for method in methods.split()
]
PSF = np.array([[0, 1, 0], [1, 6, 2], [0, 1, 1]]) / 12


@cache
def _astronaut():
    return skimage.data.astronaut()


def photo(height=40, width=48):
    """Return a colour crop as uint8."""
    return _astronaut()[70 : 70 + height, 150 : 150 + width].copy()


def grey(height=40, width=48, seed=0):
    """Return a slightly noisy crop that spans exactly 0..1."""
    image = photo(height, width).mean(axis=2) + np.random.default_rng(seed).normal(
        0, 5, (height, width)
    )
    return (image - image.min()) / (np.ptp(image) or 1)


def stack(frames=3, height=40, width=48):
    """Return uint16 frames of rising brightness."""
    return np.array(
        [grey(height, width, t) * 1000 * (t + 1) + 100 for t in range(frames)], np.uint16
    )


def strokes(shape):
    markers = np.zeros(shape, np.uint8)
    markers[0, : shape[1] // 2 + 1] = 2
    markers[shape[0] // 2 :, shape[1] * 2 // 3] = 1
    markers[-1, -1] = 1
    return markers


def extras(name, shape):
    """Return the positional arguments that a method needs for frames of this shape."""
    markers = strokes(shape)
    needs = {
        "inpaint": markers == 1,
        "deconvolve": PSF,
        "select": markers,
        "selective_filter": markers,
    }
    return [needs[name]] if name in needs else []


def call(name, image, shape=None, **options):
    """Run a method with a mask, markers or PSF that suits the image."""
    shape = shape or (
        image.shape[-3:-1] if image.shape[-1] in (3, 4) and image.ndim > 2 else image.shape[-2:]
    )
    name, _, method = name.partition(":")
    forced = {"sharpen": {"only_if_soft": False, "encoding": "linear"}, "destripe": {"angle": 70}}
    options = forced.get(name, {}) | options
    options |= {"method": method} if method else {}
    options = {"tol": 5e-3} | options if method == "wavelet" else options  # or it is slow
    return getattr(vi, name)(image, *extras(name, shape), **options)


def write_microscope_stack(path, seed=0):
    """Write spots in two channels as an OME-TIFF that states its optics. Return the counts."""
    rng, shape = np.random.default_rng(seed), (2, 7, 40, 48)
    spots = ndimage.gaussian_filter(4e4 * (rng.random(shape) < 0.001), (0, 1.5, 1.5, 1.5))
    counts = rng.poisson(spots + 100).astype(np.uint16)
    channels = "".join(
        f'<Channel ID="Channel:{i}" Name="{name}" Color="{colour}" EmissionWavelength="{nm}" '
        'SamplesPerPixel="1" AcquisitionMode="WideField"/>'
        for i, (name, colour, nm) in enumerate([("DAPI", 65535, 460), ("GFP", 16711935, 520)])
    )
    xml = (
        '<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06">'
        '<Instrument ID="Instrument:0"><Objective ID="Objective:0" LensNA="1.2" Immersion="Water"/>'
        '</Instrument><Image ID="Image:0"><InstrumentRef ID="Instrument:0"/>'
        '<ObjectiveSettings ID="Objective:0" RefractiveIndex="1.33"/>'
        '<Pixels ID="Pixels:0" DimensionOrder="XYZCT" Type="uint16" SizeX="48" SizeY="40" '
        'SizeZ="7" SizeC="2" SizeT="1" PhysicalSizeX="0.1" PhysicalSizeY="0.1" PhysicalSizeZ="0.3">'
        f'{channels}<TiffData PlaneCount="14"/></Pixels></Image></OME>'
    )
    tifffile.imwrite(path, counts, description=xml, metadata=None, photometric="minisblack")
    return counts


def microscope_psfs():
    """Return the PSFs of that stack's channels."""
    return [vi.psf.microscope(1.2, nm, (0.3, 0.1, 0.1), index=1.33) for nm in (460, 520)]
