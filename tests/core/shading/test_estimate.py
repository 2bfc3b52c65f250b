import numpy as np
import pytest
from scipy import interpolate, ndimage

from napari_varimg.core.shading import spline
from napari_varimg.core.shading.estimate import choose_pedestal, choose_stiffness, doubt
from napari_varimg.core.shading.measure import Variety
from napari_varimg.core.shading.sample import Binned
from napari_varimg.core.shading.solve import Problem

rng = np.random.default_rng


def test_the_basis_is_scipys():
    knots = np.arange(-3, 9) * 20 - 0.5
    expected = interpolate.BSpline.design_matrix(np.arange(100), knots, 3).toarray()
    np.testing.assert_allclose(spline.basis(np.arange(100), 100, 8), expected, atol=1e-12)


def test_tiles_bin_as_their_frame_does():
    frame = rng(0).random((150, 70))
    frame[:9, :9] = np.nan
    top, bottom = (Binned.of(frame[a:b], (a, 0), frame.shape) for a, b in ((0, 80), (80, 150)))
    whole = Binned.of(frame, (0, 0), frame.shape)
    np.testing.assert_allclose(top.plus(bottom).means, whole.means)
    assert whole.sums.sum() == pytest.approx(np.nansum(frame))


def test_a_finer_field_gets_a_softer_spline():
    def chosen(waves):
        flat = np.exp(0.2 * np.sin(np.linspace(0, waves * 2 * np.pi, 32)))
        problem = Problem(flat * rng(0).normal(1, 0.1, (8, 32, 32)), np.full(8, 0.01), (32, 32), 10)
        return choose_stiffness(problem, problem.normals(problem.start, 4), 0, False)[0]

    assert chosen(2) < chosen(0)


def test_texture_does_not_exaggerate_the_shading():
    log_flat = np.linspace(-0.3, 0.3, 32)
    frames = np.exp(log_flat) * rng(0).exponential(1, (60, 32, 32))
    problem = Problem(frames, np.full(60, 1e-4), (32, 32), 6)
    fit = problem.start
    for _ in range(6):
        fit = problem.solve(problem.normals(fit)[0], 0, 1, None)[0]
    assert np.ptp(problem.field(fit.log_flat).mean(axis=0)) == pytest.approx(0.6, rel=0.15)


def test_one_scene_and_centred_specimens_are_doubted():
    fields = ndimage.gaussian_filter(rng(0).normal(size=(12, 64, 64)), (0, 1, 1))
    middle = np.hypot(*np.mgrid[-32:32, -32:32]) < 18
    assert doubt(Variety.of(fields)) is None
    assert doubt(Variety.of(fields[0] + 0.3 * fields)).kind == "one_scene"
    assert doubt(Variety.of(fields * middle)).kind == "centred_specimens"


def test_the_pedestal_makes_the_dark_field_even_but_never_clips():
    flat = np.linspace(0.5, 1.5, 11)
    assert choose_pedestal(flat, 100 - 30 * flat, 500) == pytest.approx(30)
    assert choose_pedestal(flat, 100 - 30 * flat, 80) == pytest.approx(10)
