"""The choose and check steps of denoising, called as plain functions."""

import numpy as np
import pytest
import skimage.data
from scipy import ndimage

from napari_varimg.core.denoise import check, choose, effort, film, isotropic, sequences
from napari_varimg.core.measure import mosaic
from napari_varimg.core.measure.noise.blocks import Blocks
from napari_varimg.core.measure.noise.model import NoiseModel
from napari_varimg.core.run import Run
from tests.scenes import rng

SCENE = skimage.data.camera()[50:210, 160:320] / 255


def model_of(values):
    return NoiseModel.of(Blocks.of(values, None, (0,) * (values.ndim - 1), values.shape[1:], Run()))


def noisy(*sigmas, scene=SCENE):
    """Return a channel for each sigma, and their noise model."""
    values = np.float32([rng(i).normal(scene, sigma) for i, sigma in enumerate(sigmas)])
    return values, model_of(values)


def test_tv_grows_faster_than_the_noise_and_is_weaker_in_a_volume():
    low, high = (noisy(sigma)[1] for sigma in (0.02, 0.08))
    assert choose.tv_strength(high, (1, 1)) > 4 * choose.tv_strength(low, (1, 1))
    assert choose.tv_strength(low, (1, 1, 1)) < choose.tv_strength(low, (1, 1))


def test_a_far_noisier_channel_is_smoothed_by_itself():
    clear, faint = choose.groups(noisy(0.01, 0.01, 0.12)[1])
    assert (clear.channels, faint.channels) == ([0, 1], [2]) and faint.factor > clear.factor


def test_a_lone_channel_gets_the_most_effort():
    for sigmas, expected in (([0.05], effort.THOROUGH), ([0.05] * 3, effort.MIDDLE)):
        model = noisy(*sigmas)[1]
        light = effort.Light.of(model.channels)
        assert effort.effort_for(model.mixtures[0].spectra, light) == expected


def test_only_a_plane_without_clear_fine_detail_is_blended_with_a_blur():
    scenes = ndimage.gaussian_filter(SCENE, 4), SCENE
    assert [isotropic.share(noisy(0.1, scene=x)[1].channels[0]) for x in scenes] == [1, 0]


def test_a_film_believes_the_noise_between_frames_only_if_it_is_clearly_less():
    within, less, alike = (noisy(sigma)[1] for sigma in (0.05, 0.03, 0.048))
    assert film.strength(within, less) == less.sigma
    assert film.strength(within, alike) == film.strength(within, None) == within.sigma


def test_frames_that_share_their_noise_go_to_different_sequences():
    frames = noisy(0.05, scene=np.array([SCENE] * 13))[0]
    averaged = (frames[:, 1:] + frames[:, :-1]) / 2
    for values, expected in ((frames, [range(13)]), (averaged, [range(0, 12, 2), range(1, 12, 2)])):
        assert sequences.independent(values, model_of(values).channels) == list(map(list, expected))


def test_removing_more_than_the_noise_suggests_half_the_strength():
    values, model = noisy(0.02)
    assert not check.removed(values, np.float32([SCENE]), model, 0.02, Run())
    [found] = check.removed(values, ndimage.gaussian_filter(values, (0, 4, 4)), model, 0.02, Run())
    assert (found.keyword, found.numbers["suggested"]) == ("strength", 0.01)


def test_crowded_particles_that_passed_for_noise_are_named():
    for density, kinds in ((0.15, ["specks_removed"]), (30, [])):
        counts = rng(0).poisson(density, (1, 160, 160)).astype(np.float32)
        values = ndimage.gaussian_filter(counts, (0, 0.6, 0.6))
        found = check.removed(values, np.full_like(values, density), model_of(values), 1, Run())
        assert [each.kind for each in found] == kinds


@pytest.mark.parametrize("origin", [(0, 0), (3, 8), (5, 5)])
def test_a_mosaic_is_told_from_noise_and_stripes_and_split_without_loss(origin):
    plane = noisy(0.02)[0][0, :101, :90]
    bayer = plane * np.tile([[0.5, 1], [1, 0.6]], (51, 45))[:101]
    planes = plane, plane + np.arange(90) % 2, bayer
    assert [mosaic.is_mosaic(mosaic.alternation(x)) for x in planes] == [False, False, True]
    colours = mosaic.split(bayer, origin)
    np.testing.assert_array_equal(mosaic.joined(colours, origin, bayer.shape), bayer)
