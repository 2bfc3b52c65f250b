import numpy as np
import pytest
from scipy import fft, ndimage

from napari_varimg.core.measure.noise.blocks import Blocks
from napari_varimg.core.measure.noise.model import ChannelNoise
from napari_varimg.core.measure.noise.quiet import energies
from napari_varimg.core.measure.noise.spectrum import Spectrum
from napari_varimg.core.measure.noise.variance import relative_variance_map
from napari_varimg.core.run import Run

RNG = np.random.default_rng(0)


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
    np.testing.assert_allclose(relative_variance_map(image, noise, Run()), expected, atol=1e-4)
