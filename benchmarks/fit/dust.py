"""Fits the weights in core/dust/judge.py, to drawn damage and real film together.

Each candidate counts by how much filling it would mend or spoil. Check a change on a film that was left
out of the fit: a rule that also learnt wide damage took highlights there, and lost up to 5 dB.
"""

import numpy as np
from scipy import optimize, special

import napari_varimg as vi
from napari_varimg.core.dust.candidates import TERMS, find_candidates, steps
from napari_varimg.core.dust.find import WINDOW
from napari_varimg.core.ops import windows
from napari_varimg.core.run import Run

from .. import scans
from . import images_from_arguments

FALSE_MARK = 10.0  # the cost of marking a clean pixel, in squared levels
FILM_WEIGHT = 40  # drawn scans that one real one is worth
CAUTION = 1.7  # how much more a loss counts than a gain; real film has less damage to gain from
WIDE = 40, 0.5  # the extent and the width from which damage is left to the other rule
HIDDEN, RIDGE = 6, 1.5e-4  # with less of a ridge, the result depends on the start


def examples(scan, truth, polarity):
    """Return the candidates' terms, and what filling each gains as a share of the scan's error."""
    frame = np.moveaxis(scan if polarity == "light" else 255 - scan, 2, 0) / np.float32(255)
    marks = find_candidates(frame, steps(frame.mean(axis=0)), WINDOW, (0, 0), Run())
    labels = np.zeros(scan.shape[:2], np.float32)
    labels.flat[marks.pixels] = marks.owners + 1
    labels = windows.maximum(labels, 3).astype(int)
    filled = vi.inpaint(scan, labels > 0, method="harmonic")
    before, after = (np.square(each - truth.astype(float)).mean(axis=2) for each in (scan, filled))
    gains = np.bincount(labels.ravel(), (before - after - FALSE_MARK).ravel(), len(marks.terms) + 1)
    return marks.terms, gains[1:] / before.sum()


def fit(groups):
    """Return the table of weights, from (terms, gains, weight) of several scans."""
    terms, gains = (np.concatenate([group[i] for group in groups]) for i in (0, 1))
    # The root keeps a few large marks from deciding everything.
    counts = np.concatenate([weight * np.abs(own) ** 0.7 for _, own, weight in groups])
    extent, width = (terms[:, TERMS.index(name)] for name in ("extent", "width"))
    counts *= np.where(gains < 0, CAUTION, (extent < np.log(WIDE[0])) | (width < WIDE[1]))
    counts /= counts.sum()
    mean = np.r_[0, counts @ terms[:, 1:]]
    spread = np.sqrt(counts @ (terms - mean) ** 2)
    inputs, signs = (terms - mean) / spread, np.sign(gains)

    def loss(flat):
        table = flat.reshape(-1, HIDDEN + 1)
        sums, outer = inputs @ table[:-1], table[-1, 1:]
        hidden = np.tanh(sums[:, 1:])
        margins = signs * (sums[:, 0] + hidden @ outer)
        pull = -counts * signs * special.expit(-margins)
        inner = inputs.T @ np.c_[pull, pull[:, None] * outer * (1 - hidden**2)]
        slope = np.r_[inner.ravel(), 0, pull @ hidden] + 2 * RIDGE * flat
        return counts @ np.logaddexp(0, -margins) + RIDGE * flat @ flat, slope

    start = np.random.default_rng(0).normal(0, 0.2, (len(TERMS) + 1) * (HIDDEN + 1))
    found = optimize.minimize(loss, start, jac=True, method="L-BFGS-B", options={"maxiter": 300})
    table = found.x.reshape(-1, HIDDEN + 1)
    table[:-1] /= spread[:, None]
    table[0] -= mean @ table[:-1]
    return table.round(3)


def training_set(images):
    photographs = images.photographs[::2] * 2 + [photo for photo, _, _ in images.scribbles]
    for name in ("photos/light", "noise/camera-jpeg", "shake/photos"):
        photographs += [each[..., :3] for each in images.folder(name).values() if each.ndim == 3]
    photographs = [photo for photo in photographs if min(photo.shape[:2]) >= scans.SIDE]
    drawn = [case for seed in range(6) for case in scans.drawn(photographs, seed)]
    return [(*examples(*case), 1) for case in drawn] + [
        (*examples(*case), FILM_WEIGHT) for case in scans.real(images)
    ]


def lines(table):
    for row, name in zip(table, [*TERMS, "v"]):
        yield f"    [{', '.join(f'{each:7.3f}' for each in row)}],  # {name}"


if __name__ == "__main__":
    print(*lines(fit(training_set(images_from_arguments()))), sep="\n")
