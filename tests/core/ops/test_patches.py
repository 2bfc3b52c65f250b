"""Each patch kernel beside a plain NumPy statement of what it computes."""

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from napari_varimg.core.ops.dct import BASES
from napari_varimg.core.ops.patches import matching, ridge, search, sliding

RNG = np.random.default_rng(0)
NOISY, PILOT, VARIANCE = RNG.random((3, 3, 30, 44), np.float32)
TAPER = RNG.random((8, 8), np.float32) + 0.5


def box(corner, shape=NOISY.shape):
    *plane, y, x = np.unravel_index(corner, shape)
    return (*plane, slice(y, y + 8), slice(x, x + 8))


def averaged(corners, patches, trusts):
    sums, weights = np.zeros((2, *NOISY.shape))
    for corner, patch, trust in zip(corners, patches, trusts):
        sums[box(corner)] += trust * TAPER * patch.reshape(8, 8)
        weights[box(corner)] += trust * TAPER
    return sums, weights


def test_the_search_finds_the_nearest_patches_in_its_window():
    groups = np.empty((1, 16), np.int64)
    centres = np.ravel_multi_index((range(3), 11, 20), PILOT.shape)
    search.nearest(PILOT, centres[None], 1, 8, 8, groups)
    patches = sliding_window_view(PILOT, (8, 8), (1, 2))
    window = np.s_[:, 3:20, 12:28]
    distances = np.square(patches[window] - patches[1, 11, 20]).sum(axis=(3, 4))
    found = [np.square(PILOT[box(corner)] - patches[1, 11, 20]).sum() for corner in groups[0]]
    np.testing.assert_allclose(np.sort(found), np.sort(distances, axis=None)[:16], rtol=1e-3)


@pytest.mark.parametrize("loading", [1, 0.5])
def test_combine_is_a_ridge_regression_with_weights_that_sum_to_one(loading):
    group = np.ravel_multi_index(RNG.integers(0, [3, 23, 37], (32, 3)).T, NOISY.shape)
    data, pilot = (np.array([a[box(c)].ravel() for c in group], float) for a in (NOISY, PILOT))
    d = 64 * np.mean([0.05 * VARIANCE[box(corner)][4, 4] for corner in group])
    pilot -= pilot.mean(axis=0)
    centring = np.eye(32) - 1 / 32
    theta = np.eye(32) - d * np.linalg.inv(pilot @ pilot.T + loading * d * np.eye(32)) @ centring
    trusts = 1 / np.square(theta).sum(axis=1)
    ours = np.zeros((2, *NOISY.shape), np.float32)
    ridge.combine(NOISY, PILOT, 0.05 * VARIANCE, np.float32(loading), group[None], TAPER, *ours)
    np.testing.assert_allclose(ours, averaged(group, theta @ data, trusts), atol=2e-3)


def test_shrink_thresholds_each_patchs_dct():
    corners, spectrum = np.array([0, 50, 1500]), RNG.random((8, 8), np.float32) + 0.5
    bands = fft.dctn([NOISY[box(c)] for c in corners], axes=(1, 2), norm="ortho")
    kept = bands**2 > 0.1 * spectrum * [VARIANCE[box(c)][4:5, 4:5] for c in corners]
    kept[:, 0, 0] = True
    patches = fft.idctn(bands * kept, axes=(1, 2), norm="ortho")
    expected = averaged(corners, patches, spectrum[0, 0] / (kept * spectrum).sum(axis=(1, 2)))
    ours = np.zeros((2, *NOISY.shape), np.float32)
    sliding.shrink(
        NOISY, VARIANCE, spectrum.ravel(), np.float32(0.1), corners, *BASES, TAPER, *ours
    )
    np.testing.assert_allclose(ours, expected, atol=1e-5)


def test_patchmatch_reaches_the_exhaustive_search_and_its_vote_is_a_weighted_sum():
    image, plane = NOISY.copy(), NOISY.shape[1:]
    image[:, 15:27, 28:40] = image[:, 2:14, 3:15] + 0.01
    allowed, wanted = np.zeros((2, *plane), bool)
    allowed[:23, :13] = wanted[15:20, 28:33] = True
    sources, targets = np.flatnonzero(allowed), np.flatnonzero(wanted)
    match, cost = np.full(allowed.size, -1), np.zeros(allowed.size, np.float32)
    for turn in range(200):
        step = (-1) ** turn
        matching.improve(
            image, targets[::step].copy(), allowed.ravel(), sources, match, cost, 9, step, turn
        )
    ours, theirs = (
        np.array([image[:, *box(c, plane)] for c in each]) for each in (targets, sources)
    )
    distances = np.square(ours[:, None] - theirs).sum(axis=(2, 3, 4))
    np.testing.assert_array_equal(match[targets], sources[distances.argmin(axis=1)])
    np.testing.assert_allclose(cost[targets], distances.min(axis=1), rtol=1e-4)

    trusts, (sums, expected) = RNG.random(25, np.float32), np.zeros((2, 4, *plane), np.float32)
    for target, trust in zip(targets, trusts):
        patch = [*image[:, *box(match[target], plane)], np.ones((8, 8))]
        expected[:, *box(target, plane)] += trust * TAPER * patch
    matching.vote(image, targets, match, trusts, TAPER, sums.reshape(4, -1))
    np.testing.assert_allclose(sums, expected, rtol=1e-5)
