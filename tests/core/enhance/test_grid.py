import numpy as np
import pytest
from scipy import ndimage

from napari_varimg.core.enhance.grid import CellGrid, Levels
from napari_varimg.core.enhance.weights import Weight
from napari_varimg.core.run import Run

RNG = np.random.default_rng(0)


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
