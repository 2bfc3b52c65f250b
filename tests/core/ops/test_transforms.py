import os
import subprocess
import sys

import numpy as np
import pytest
from scipy import fft

from napari_varimg.core.ops.transforms import along_first_axis, from_spectrum, to_spectrum
from napari_varimg.core.run import Run


@pytest.mark.parametrize("back", [False, True])
@pytest.mark.parametrize("depth", [1, 2, 7, 8, 45, 72, 100])
def test_the_fft_and_the_convolution_along_z_are_scipys(depth, back):
    parts = np.random.default_rng(0).normal(size=(2, depth, 5, 15, 2)).astype(np.float32)
    spectrum, transfer = parts.view(np.complex64)[..., 0]
    expected = (fft.ifft if back else fft.fft)(spectrum, axis=0)
    np.testing.assert_allclose(along_first_axis(spectrum.copy(), Run(), back), expected, atol=1e-4)
    filled, wanted = depth // 2 + 1, depth // 3 + 1
    padded = fft.fft(spectrum[:filled], depth, axis=0)
    expected = fft.ifft(padded * (transfer.conj() if back else transfer), axis=0)
    along_first_axis(spectrum, Run(), back, transfer, (filled, wanted))
    np.testing.assert_allclose(spectrum[:wanted], expected[:wanted], atol=1e-4)


@pytest.mark.parametrize(
    ("size", "grid"),
    [
        ((3, 70, 100), (4, 75, 125)),
        ((2, 64, 128), (2, 64, 128)),
        ((5, 13, 16), (6, 15, 18)),
        ((2, 40, 70), (3, 49, 77)),
        ((1, 3, 5), (1, 4, 6)),
        ((40, 70), (45, 72)),
    ],
)
def test_the_real_fft_and_its_inverse_are_scipys(size, grid):
    rng = np.random.default_rng(0)
    volume = rng.normal(size=size).astype(np.float32)
    spectrum = to_spectrum(volume[..., ::-1], Run(), grid)
    np.testing.assert_allclose(spectrum, fft.rfftn(volume[..., ::-1], grid), atol=2e-3)
    spectrum *= np.exp(1j * rng.normal(size=spectrum.shape))  # no longer that of a real volume
    expected = fft.irfftn(spectrum, grid)[tuple(map(slice, size))]
    np.testing.assert_allclose(from_spectrum(spectrum, grid, Run(), size), expected, atol=1e-4)


def test_kernels_round_alike_when_first_compiled_and_from_the_cache(tmp_path):
    script = """
import numpy as np
from napari_varimg.core.ops.transforms import to_spectrum
from napari_varimg.core.run import Run
print(to_spectrum(np.random.default_rng(0).random((6, 40, 72), "f4"), Run()).tobytes().hex())
"""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    first, second = (
        subprocess.check_output([sys.executable, "-c", script], env=environment) for _ in range(2)
    )
    assert len(first) > 1000 and hash(first) == hash(second)
