import numpy as np
import pytest
import skimage.data
from scipy import ndimage

from napari_varimg.core.destripe import choose, measure, refine
from napari_varimg.core.destripe.pilot import pilot
from napari_varimg.core.destripe.shear import Shear
from napari_varimg.core.destripe.solve import Parameters
from napari_varimg.core.ops.excerpt import Excerpt
from napari_varimg.core.run import Run
from tests.scenes import stripes

SCENE = skimage.data.moon()[:256, :256] / 255 * np.linspace(0.2, 1.5, 256)


def evidence(plane):
    whole = Excerpt.of(np.float32([plane]), (0, 0), plane.shape, measure.BLOCK, measure.MOST_BLOCKS)
    return measure.measure(whole, Run())


def test_shorter_stripes_get_more_strength_and_none_get_none():
    even = stripes(SCENE.shape, 90)
    broken = np.vstack([stripes((32, 256), 90, seed) for seed in range(8)])
    noisy = np.random.default_rng(0).normal(SCENE, 0.02)
    found = [choose.diagnose(evidence(noisy + 0.1 * each)) for each in (0, even, broken)]
    none, long, short = (choose.strength(each, False) for each in found)
    assert none == 0 < long < short
    assert choose.strength(found[0], True) > 0


def test_one_long_edge_is_no_stripe():
    noise = np.random.default_rng(0).normal(0, 0.05, (512, 512))
    noise[:, 30:] += 0.1
    assert not choose.diagnose(evidence(noise)).striped


def test_a_product_is_told_from_a_sum():
    pattern = 0.15 * stripes(SCENE.shape, 90)
    assert choose.pedestal(evidence(SCENE + pattern / 2).samples, 90) is None
    assert choose.pedestal(evidence(SCENE * np.exp(pattern)).samples, 90) > 0


def test_the_check_says_whether_anything_was_done():
    assert choose.check(Parameters(10, 0, None)).left_alone
    assert choose.check(Parameters(10, 0.1, None)).numbers["angle"] == 10


def test_the_pilot_takes_a_line_and_leaves_a_spot():
    plane = np.zeros((48, 32), np.float32)
    plane[:, 8], plane[20:23, 20:23] = 1, 1
    plane += np.random.default_rng(0).normal(0, 0.05, plane.shape)
    found = pilot(refine.gradient(plane), np.ones(plane.shape, bool), 0.1)
    assert (found[:, 8] - found[:, 10]).min() > 0.8
    assert np.abs(found[20:23, 20:23]).max() < 0.1


def test_the_weighted_laplacian_is_that_of_the_objective():
    u, v, weights = np.random.default_rng(0).random((3, 7, 9), np.float32)
    expected = np.sum(weights * refine.gradient(u) * refine.gradient(v))
    assert np.vdot(v, refine._weighted_laplacian(u, weights)) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("angle", [0, 20, 90, 110, 160])
def test_a_shear_makes_stripes_vertical(angle):
    pattern = np.float32(stripes((40, 50), angle))
    shear = Shear.of(angle, pattern.shape)
    upright, known = shear.forward(pattern, np.ones(pattern.shape, bool))
    assert np.median(np.abs(np.diff(upright, axis=0))[known[1:] & known[:-1]]) < 0.02
    assert np.median(np.abs(shear.back(upright) - pattern)) < 0.02


def test_only_wide_stripes_are_binned():
    noise, fine = np.random.default_rng(0).normal(0, 0.02, (256, 256)), stripes((256, 256), 90)
    wide = ndimage.zoom(fine[:64, :64], 4)
    assert [choose.binning(evidence(noise + 0.1 * each), 90) for each in (fine, wide)] == [1, 4]
