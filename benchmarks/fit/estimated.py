"""The least strength for an estimated PSF, as a share of the picture's spread, on real shakes.

The largest share that still gains is taken, since what it prevents is ripples.
"""

import numpy as np

import napari_varimg as vi

from ..blind import score
from . import images_from_arguments

SHARES = 0.001, 0.002, 0.004, 0.008, 0.016


def gains(sharp, blurred):
    psf = vi.psf.estimate(blurred, size=31)
    results = (vi.deconvolve(blurred, psf, strength=share * blurred.std()) for share in SHARES)
    return np.array([score(each, sharp) for each in results]) - score(
        vi.deconvolve(blurred, psf), sharp
    )


if __name__ == "__main__":
    found = np.mean([gains(*case[:2]) for case in images_from_arguments().shakes], axis=0)
    for share, gain in zip(SHARES, found):
        print(f"{share}: {gain:+.2f} dB over the rule for a known PSF")
