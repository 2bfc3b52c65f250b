import numpy as np
import pytest
from scipy import fft

from napari_varimg.core.ops.transforms import along_first_axis
from napari_varimg.core.run import Run


@pytest.mark.parametrize("back", [False, True])
@pytest.mark.parametrize("depth", [1, 2, 7, 8, 45, 72, 100])
def test_the_fft_and_the_convolution_along_z_are_scipys(depth, back):
    parts = np.random.default_rng(0).normal(size=(2, depth, 5, 15, 2)).astype(np.float32)
    spectrum, transfer = parts.view(np.complex64)[..., 0]
    expected = (fft.ifft if back else fft.fft)(spectrum, axis=0)
    np.testing.assert_allclose(along_first_axis(spectrum.copy(), Run(), back), expected, atol=1e-4)
    filled, wanted = depth // 2 + 1, depth // 3 + 1
    spectrum[filled:] = 0
    expected = fft.ifft(fft.fft(spectrum, axis=0) * (transfer.conj() if back else transfer), axis=0)
    along_first_axis(spectrum, Run(), back, transfer, (filled, wanted))
    np.testing.assert_allclose(spectrum[:wanted], expected[:wanted], atol=1e-4)
