import numpy as np
import pytest
from scipy import fft, ndimage
from scipy.spatial.distance import cdist
from skimage.color import hsv2rgb
from skimage.graph import MCP_Geometric

from napari_varimg.core.enhance.grid import CellGrid, Levels
from napari_varimg.core.enhance.weights import Weight
from napari_varimg.core.inpaint.domain import Domain, surroundings
from napari_varimg.core.measure.noise.blocks import Blocks
from napari_varimg.core.measure.noise.model import ChannelNoise
from napari_varimg.core.measure.noise.quiet import energies
from napari_varimg.core.measure.noise.spectrum import Spectrum
from napari_varimg.core.measure.noise.variance import share_map
from napari_varimg.core.ops import differences as d
from napari_varimg.core.ops.histogram import Histogram
from napari_varimg.core.run import Run
from napari_varimg.core.select import moments
from napari_varimg.core.select.distance import geodesic_distance
from napari_varimg.core.select.nearest import by_nearest

RNG = np.random.default_rng(0)


@pytest.mark.parametrize("kind", [d.MIRRORED, d.FORWARD, d.BACKWARD])
def test_divergence_is_the_negative_adjoint_of_the_gradient(kind):
    u, field, steps = RNG.random((3, 4, 5)), RNG.random((3, 1, 3, 4, 5)), (0.5, 1.0, 0.8)
    if kind == d.MIRRORED:
        field[0, :, -1] = field[1, :, :, -1] = field[2, ..., -1] = 0
    total, step = 0, -1 if kind == d.BACKWARD else 1
    for i, j, x in np.ndindex(u.shape):
        beside = min(x + 1, 4) if kind == d.MIRRORED else (x + step) % 5
        slope = d.gradient.py_func(d.rows_ahead.py_func(u, i, j, kind), x, beside, steps)
        rows = d.rows_of.py_func(field, 0, i, j), d.rows_behind.py_func(field, 0, i, j, kind)
        total += slope @ field[:, 0, i, j, x] + u[i, j, x] * d.divergence.py_func(
            *rows, x, (x - step) % 5, steps
        )
    assert total == pytest.approx(0, abs=1e-9)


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


def test_surroundings_are_a_dilation_and_batches_never_touch():
    holes = RNG.random((400, 300)) < 0.25
    pixels = surroundings(np.flatnonzero(holes), holes.shape, (1, 2))
    np.testing.assert_array_equal(pixels, np.flatnonzero(ndimage.maximum_filter(holes, (3, 5))))
    batches = Domain.of(pixels, holes.shape).batches(holes.flat[pixels])
    labels = ndimage.label(holes, np.ones((3, 3)))[0].ravel()
    assert len(batches) > 1
    assert sum(map(len, batches)) == holes.sum()
    assert sum(len(set(labels[pixels[batch]])) for batch in batches) == labels.max()


def test_merged_histograms_follow_the_pooled_data():
    parts = [RNG.normal(i, 1, 90_000) for i in range(3)]
    merged, pooled = Histogram.merge([Histogram.of(part) for part in parts]), np.concatenate(parts)
    np.testing.assert_allclose(merged.bounds(0.01), np.quantile(pooled, [0.01, 0.99]), atol=0.005)
    assert merged.bounds(0) == (pooled.min(), pooled.max())


@pytest.mark.parametrize("scale", range(3))
def test_sampled_blocks_are_dcts_of_the_halved_image(scale):
    side = 8 << scale
    frame = RNG.random((2, side, side), np.float32)
    blocks = Blocks.of(frame, None, (0, 0), (side, side), Run()).scales[scale]
    means = frame.reshape(2, 8, side // 8, 8, -1).mean(axis=(2, 4))
    expected = fft.dctn(means, axes=(1, 2), norm="ortho")
    np.testing.assert_allclose(blocks[0], expected.reshape(2, 64), atol=1e-5)
    orders = np.bincount(
        np.add(*np.indices((8, 8))).ravel(), (expected[0] - 2 * expected[1]).ravel() ** 2
    )
    np.testing.assert_allclose(
        energies(blocks, np.arange(1), [0, 1], [1, -2])[0], orders, atol=1e-4
    )


def test_the_variance_map_reads_the_curve_at_the_local_mean():
    image = ndimage.zoom(RNG.random((5, 6), np.float32), 8)
    noise = ChannelNoise(
        np.array([0.2, 0.4, 0.7]), np.array([0.5, 1.3, 1.2]), Spectrum.white(1e-4), 1
    )
    expected = np.interp(ndimage.uniform_filter(image, 5, mode="nearest"), *noise.curve)
    np.testing.assert_allclose(share_map(image, noise, Run()), expected, atol=1e-4)


@pytest.mark.parametrize("cells", [(4, 7), (1, 1), (150, 131)])
def test_the_grid_pools_and_reads_by_linear_weights(cells):
    plane, inside = RNG.random((150, 131), np.float32), RNG.random((150, 131)) < 0.8
    grid = CellGrid(plane.shape, cells, Levels(0, 0.25, 5, 2, 1), Weight("inverse", 1))
    hats = np.maximum(1 - np.abs(4 * plane[..., None] - np.arange(5)), 0)
    down, across = (
        np.diff(np.clip(np.linspace(0, n, c + 1)[:, None] - np.arange(n), 0, 1), axis=0)
        for n, c in zip(plane.shape, cells)
    )
    pooled = np.einsum("iy,jx,yxk->ijk", down, across, hats * inside[..., None], optimize=True)
    np.testing.assert_allclose(grid.pool(plane, inside, (0, 0), Run()), pooled, 1e-4, 1e-5)
    field = RNG.random((*cells, 5), np.float32)
    zoom = (*np.divide(plane.shape, cells), 1)
    expected = (ndimage.zoom(field, zoom, order=1, mode="nearest", grid_mode=True) * hats).sum(2)
    grid.read(field, plane, (0, 0), Run())
    np.testing.assert_allclose(plane, expected, atol=1e-5)
