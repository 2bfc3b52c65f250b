import numpy as np
import pytest
from scipy import ndimage

from napari_varimg.core.ops import windows
from napari_varimg.core.ops.excerpt import Excerpt


@pytest.mark.parametrize("shape", [(1, 9), (23, 40)])
@pytest.mark.parametrize("side", [3, 7])
def test_windows_agree_with_scipy(shape, side):
    plane = np.random.default_rng(0).random(shape, np.float32)
    assert (windows.minimum(plane, side) == ndimage.minimum_filter(plane, side)).all()
    assert (windows.maximum(plane, side) == ndimage.maximum_filter(plane, side)).all()
    rows = ndimage.median_filter(plane, (1, side))
    assert (windows.median(plane, side) == ndimage.median_filter(rows, (side, 1))).all()
    mean = ndimage.uniform_filter(plane, side)
    np.testing.assert_allclose(windows.mean(plane, side), mean, atol=1e-6)
    pixels = np.arange(0, plane.size, 4)
    np.testing.assert_allclose(windows.mean_at(plane, side, pixels), mean.flat[pixels], atol=1e-6)


def test_an_excerpt_is_bounded_and_the_same_from_tiles():
    frame = np.random.default_rng(0).random((2, 100, 30), np.float32)
    whole = Excerpt.of(frame, (0, 0), (100, 30), 8, 4)
    tiles = [Excerpt.of(frame[:, y : y + 33], (y, 0), (100, 30), 8, 4) for y in range(0, 100, 33)]
    assert whole.values.shape == (2, 32, 30)
    assert (Excerpt.merge(tiles).values == frame[:, whole.rows]).all()
