import numpy as np
from scipy import ndimage
from scipy.spatial.distance import cdist
from skimage.color import hsv2rgb
from skimage.graph import MCP_Geometric

from napari_varimg.core.run import Run
from napari_varimg.core.select import matte, moments
from napari_varimg.core.select.distance import geodesic_distance
from napari_varimg.core.select.nearest import by_nearest

RNG = np.random.default_rng(0)


def test_the_27_moments_are_those_of_equation_7():
    frame = RNG.random((3, 9, 10), np.float32)
    patch, arm = frame[:, 2:7, 3:8], np.linspace(-1, 1, 5)
    powers = [*patch, *(patch[a] * patch[b] for a in range(3) for b in range(a, 3))]
    expected = [(p * lever).mean() for p in powers for lever in (1, arm[:, None], arm)]
    np.testing.assert_allclose(moments.moments(frame, 2, Run())[:, 4, 5], expected, atol=1e-6)


def test_reds_on_both_sides_of_zero_are_close_and_greys_have_no_hue():
    colours = hsv2rgb(np.array([[[0.99, 0.8, 0.8], [0.01, 0.8, 0.8], [0.3, 0, 0.5]]])).transpose(
        2, 0, 1
    )
    hues = moments.hsl(colours, moments.hue_reference(moments.hue_histogram(colours)))[0, 0]
    assert abs(hues[0] - hues[1]) < 0.03
    assert hues[2] == 0


def test_the_nearest_neighbour_rule_is_exact():
    pixels, keep, smooth = (
        RNG.normal(m, 1, (n, 27)).astype("f4") for m, n in ((0, 3000), (0.1, 300), (0, 500))
    )
    nearest = cdist(pixels, np.vstack([keep, smooth])).argmin(axis=1)
    np.testing.assert_array_equal(
        by_nearest(pixels.T[:, None], keep, smooth, Run(2))[0], nearest < 300
    )


def test_raster_scans_agree_with_dijkstra():
    toll = ndimage.gaussian_filter(RNG.random((40, 50), np.float32), 5)
    seeds = np.zeros(toll.shape, bool)
    seeds[10, 40] = True
    expected = MCP_Geometric(toll).find_costs([(10, 40)])[0]
    np.testing.assert_allclose(geodesic_distance(seeds, 0 * toll, toll), expected, rtol=0.02)


def test_a_strand_is_followed_far_but_a_loose_spot_of_its_colour_is_not():
    kept = np.pad(np.ones((40, 40), bool), 60)
    truth = kept.astype(np.float32)
    truth[80, 100:118], truth[47:50, 70:73] = 0.7, 1
    colours = np.random.default_rng(0).normal(0.2 + 0.6 * truth, 0.01, (3, 160, 160))
    alpha = matte.opacity(np.float32(colours), kept, Run())
    np.testing.assert_allclose(alpha[80, 103:116], 0.7, atol=0.2)
    assert not alpha[47:50, 70:73].any()
