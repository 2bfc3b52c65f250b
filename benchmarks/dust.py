"""Finding dust and filling it, beside a median filter that acts over a threshold."""

import itertools
from functools import partial

import cv2
import numpy as np

import napari_varimg as vi

from . import scans
from .measure import Detail, Row, duration, halves, on_two_cores, race

SEED = 100  # which the fit does not use
MEDIANS = list(itertools.product((3, 5, 7, 11), (10, 20, 40, 60, 90)))


def ours(scan, polarity):
    return vi.inpaint(scan, vi.find_dust(scan, polarity=polarity))


def thresholded_median(side, threshold, scan, polarity):
    median = cv2.medianBlur(scan, side)
    excess = (scan / 1.0 - median).mean(axis=2, keepdims=True)
    return np.where((excess if polarity == "light" else -excess) > threshold, median, scan)


def gains(mend, cases):
    return [
        20 * np.log10(np.std(scan / 1.0 - truth) / np.std(mend(scan, polarity) / 1.0 - truth))
        for scan, truth, polarity in cases
    ]


def _best_median(cases):
    return max((gains(partial(thresholded_median, *each), cases) for each in MEDIANS), key=np.mean)


def rows(images):
    drawn, films = list(scans.drawn(images.photographs, SEED)), list(scans.real(images))
    found, peer = (halves(each, "{:+.1f}") for each in (gains(ours, drawn), _best_median(drawn)))
    yield Row(
        "`find_dust` and a fill, on drawn damage", f"{found} dB", f"thresholded median: {peer}"
    )
    if films:
        found, peer = (
            ", ".join(f"{gain:+.1f}" for gain in each)
            for each in (gains(ours, films), _best_median(films))
        )
        yield Row(
            "On real films, against a restorer's work", f"{found} dB", f"thresholded median: {peer}"
        )
    marked = np.mean([vi.find_dust(clean, polarity=p).mean() for _, clean, p in drawn])
    yield Detail("Share of a clean scan that is marked", f"{marked:.2%}")
    large = np.tile(drawn[1][0], (6, 5, 1))
    own, other = race(partial(vi.find_dust, large), partial(vi.denoise, large, method="nonlocal"))
    yield Detail("Time for 3 megapixels", duration(own), f"non-local denoising: {duration(other)}")
    yield on_two_cores("Finding dust", partial(vi.find_dust, large))
