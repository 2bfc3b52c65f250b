import numpy as np
from skimage import color

from napari_varimg.core.ops import srgb


def test_greys_have_the_luminance_that_scikit_image_gives_them():
    values = np.linspace(0, 1, 256, dtype=np.float32)
    light = color.rgb2xyz(np.repeat(values[None, :, None], 3, 2))[0, :, 1]
    np.testing.assert_allclose(srgb.to_linear(values), light, atol=2e-6)


def test_the_curve_is_undone_beyond_black_and_white_too():
    values = np.linspace(-2, 5, 1001, dtype=np.float32)
    light = srgb.to_linear(values)
    assert light.dtype == np.float32
    assert (np.diff(light) > 0).all()
    np.testing.assert_allclose(srgb.to_encoded(light), values, atol=1e-5)


def test_the_slope_is_the_derivative():
    values = np.array([-0.1, 0.02, 0.2, 0.7, 1.3])
    rise = (srgb.to_linear(values + 0.005) - srgb.to_linear(values - 0.005)) / 0.01
    np.testing.assert_allclose(srgb.slope(values), rise, rtol=1e-3)
