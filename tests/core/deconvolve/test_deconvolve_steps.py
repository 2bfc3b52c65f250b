"""The choose and check steps of deconvolution, called as plain functions."""

import numpy as np
import pytest
import skimage.data

import napari_varimg as vi
from napari_varimg.core.deconvolve import check, choose, holdout
from napari_varimg.core.deconvolve.measure import Evidence, Facts
from napari_varimg.core.deconvolve.solve import Solver
from napari_varimg.core.deconvolve.variational import PRIORS, Observed, Shape, Variational
from napari_varimg.core.measure.frame import Frame
from napari_varimg.core.ops import srgb
from napari_varimg.core.run import Run
from tests.scenes import blurred, points, rng

PSF = vi.psf.gaussian(1.5)
SCENE = 0.1 + 0.8 * skimage.data.camera()[50:210, 160:320] / 255
STARS = 2e5 * points((160, 160), rng(0).uniform(8, 152, (20, 2)), 0.8)
TV = Solver("tv", Variational(PRIORS["tv"], Shape((1.0, 1.0))))


def measured(image, psf=PSF):
    frame = Frame.plain(np.float32(image)[None], None)
    return frame, Facts.of(Evidence.of_frame(frame, psf, Run()))


def photograph(sigma=0.01):
    return rng(0).normal(blurred(SCENE, PSF), sigma)


def sky():
    return rng(0).poisson(blurred(STARS, PSF) + 100) / 20_000


def test_more_noise_gets_more_strength_and_fewer_steps():
    quiet, noisy = (measured(photograph(sigma))[1] for sigma in (0.003, 0.03))
    assert choose.strength(noisy, "tv", False) > 10 * choose.strength(quiet, "tv", False)
    assert 1 <= choose.steps(noisy) < choose.steps(quiet) <= choose.MOST_STEPS


def test_the_strength_is_in_the_units_of_the_values():
    whole, tenth = (choose.strength(measured(photograph() * k)[1], "tv", False) for k in (1, 0.1))
    assert tenth == pytest.approx(whole / 10, rel=0.02)


def test_one_odd_colour_does_not_set_the_shared_strength():
    usual, odd = (measured(photograph(sigma))[1] for sigma in (0.01, 0.05))
    assert choose.shared_strength([odd, usual, usual], "tv", False) == choose.strength(
        usual, "tv", False
    )


def test_only_a_dark_field_has_a_floor_and_uneven_weights():
    (frame, dark), (_, lit) = measured(sky()), measured(photograph())
    assert choose.background(dark) == pytest.approx(0.005, rel=0.05)
    assert 0.004 < choose.floor(dark) < choose.background(dark) and choose.floor(lit) is None
    weights = choose.weights(dark, frame.values[0], Run())
    assert weights.flat[STARS.argmax()] < 0.5 * np.median(weights)
    assert choose.weights(lit, frame.values[0], Run()) is None
    assert choose.most_steps(dark) >= choose.steps(dark)
    assert choose.most_steps(lit) == choose.steps(lit)


def test_held_out_rows_may_cut_only_many_steps_and_spare_dim_spots_in_empty_space():
    noisy, facts = (measured(photograph(sigma))[1] for sigma in (0.03, 0.0005))
    assert choose.least_steps(noisy) == choose.most_steps(noisy)
    facts = facts._replace(has_dark=True)
    assert choose.least_steps(facts._replace(filled=0.2)) == choose.steps(facts)
    assert 1 < choose.least_steps(facts._replace(filled=0.4)) < choose.steps(facts)
    assert choose.least_steps(facts._replace(filled=0.7)) == 1


def test_held_out_rows_stop_sooner_on_dimmer_counts():
    counts = (np.float32(rng(0).poisson(blurred(SCENE, PSF) * n)) for n in (20, 20_000))
    dim, bright = (holdout.best_step(Observed(each), PSF, 100, False, Run()) for each in counts)
    assert 2 * dim < bright < 100


@pytest.mark.parametrize(("later_dip", "step"), [(0.999, 2), (0.8, 4)])
def test_a_later_dip_of_the_error_counts_only_if_it_is_clearly_lower(later_dip, step):
    scatter = rng(0).normal(0, 0.3, (5, 1000))
    errors = np.c_[[2, 1, 1.1, later_dip, 1.5]] + scatter - scatter.mean(axis=1, keepdims=True)
    assert holdout.first_minimum(errors) == step


@pytest.mark.parametrize("recording", [photograph, sky])
@pytest.mark.parametrize(("sigma", "kinds"), [(1.5, []), (4, ["psf_too_wide"])])
def test_only_a_psf_that_is_too_wide_is_suspected(recording, sigma, kinds):
    frame, facts = measured(recording(), psf := vi.psf.gaussian(sigma))
    assert [each.kind for each in check.psf(frame, psf, facts, TV, Run())] == kinds


def test_a_result_that_lies_on_its_floor_has_ripples():
    grey = np.full((40, 40), 0.4, np.float32)
    rippled = srgb.to_encoded(srgb.to_linear(grey) * np.resize([0.3, 1.7], 40))
    assert check.ripples(grey, rippled, 3) and not check.ripples(grey, grey, 3)


def test_counts_under_their_background_suggest_none():
    [found] = check.counts(counts := photograph(), 0.9)
    assert (found.keyword, found.numbers["suggested"]) == ("background", 0)
    assert not check.counts(counts, 0.1)
