"""Fits the weights in core/dust/find.py, to drawn damage and real film together.

Each candidate counts by how much filling it would mend or spoil.
"""

import numpy as np
from scipy import optimize, special

import napari_varimg as vi
from napari_varimg.core.dust.candidates import TERMS, find_candidates
from napari_varimg.core.ops import windows

from .. import scans
from . import images_from_arguments

FALSE_MARK = 10.0  # the cost of marking a clean pixel, in squared levels
FILM_WEIGHT = 12  # drawn scans that one real one is worth


def examples(scan, truth, polarity):
    """Return the candidates' terms, and what filling each gains as a share of the scan's error."""
    frame = np.moveaxis(scan if polarity == "light" else 255 - scan, 2, 0) / np.float32(255)
    marks = find_candidates(frame, frame.mean(axis=0), 11, (0, 0))
    labels = np.zeros(scan.shape[:2], np.float32)
    labels.flat[marks.pixels] = marks.owners + 1
    labels = windows.maximum(labels, 3).astype(int)
    filled = vi.inpaint(scan, labels > 0, method="harmonic")
    before, after = (np.square(each - truth.astype(float)).mean(axis=2) for each in (scan, filled))
    gains = np.bincount(labels.ravel(), (before - after - FALSE_MARK).ravel(), len(marks.terms) + 1)
    return marks.terms, gains[1:] / before.sum()


def fit(groups):
    """Return the weights of a logistic regression on (terms, gains, weight) of several scans."""
    terms = np.concatenate([terms for terms, _, _ in groups])
    signs = np.concatenate([np.sign(gains) for _, gains, _ in groups])
    # The root keeps a few large marks from deciding everything.
    counts = np.concatenate([weight * np.abs(gains) ** 0.8 for _, gains, weight in groups])
    counts /= counts.sum()

    def loss(w):
        margins, ridge = signs * (terms @ w), 1e-4 * w * (np.arange(len(w)) > 0)
        slope = -(counts * signs * special.expit(-margins)) @ terms
        return counts @ np.logaddexp(0, -margins) + ridge @ w, slope + 2 * ridge

    return optimize.minimize(loss, np.zeros(len(TERMS)), jac=True).x.round(2)


def training_set(images):
    photographs = images.photographs[::2] * 2 + [photo for photo, _, _ in images.scribbles[::2]]
    photographs = [photo for photo in photographs if min(photo.shape[:2]) >= scans.SIDE]
    drawn = [case for seed in range(3) for case in scans.drawn(photographs, seed)]
    return [(*examples(*case), 1) for case in drawn] + [
        (*examples(*case), FILM_WEIGHT) for case in scans.real(images)
    ]


if __name__ == "__main__":
    print(dict(zip(TERMS, fit(training_set(images_from_arguments())).tolist())))
