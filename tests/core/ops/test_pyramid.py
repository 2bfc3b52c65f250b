import numpy as np
import pytest
from skimage.measure import block_reduce

from napari_varimg.core.ops import pyramid


@pytest.mark.parametrize("factor", [1, 2, 3])
def test_pooling_agrees_with_block_reduce_and_repeating_undoes_it(factor):
    image = np.random.default_rng(0).random((2, 11, 8), np.float32)
    whole = np.pad(image, [(0, 0), (0, -11 % factor), (0, -8 % factor)], "edge")
    means = pyramid.shrunk(image, factor)
    np.testing.assert_allclose(means, block_reduce(whole, (1, factor, factor), np.mean), rtol=1e-5)
    least = pyramid.pooled(image, np.minimum, factor)
    np.testing.assert_array_equal(least, block_reduce(whole, (1, factor, factor), np.min))
    np.testing.assert_array_equal(
        pyramid.repeated(means, 1, 11, factor), means.repeat(factor, 1)[:, :11]
    )
