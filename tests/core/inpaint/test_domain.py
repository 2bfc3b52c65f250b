import numpy as np
from scipy import ndimage

from napari_varimg.core.inpaint.domain import Domain, surroundings

RNG = np.random.default_rng(0)


def test_surroundings_are_a_dilation_and_batches_never_touch():
    holes = RNG.random((400, 300)) < 0.25
    pixels = surroundings(np.flatnonzero(holes), holes.shape, (1, 2))
    np.testing.assert_array_equal(pixels, np.flatnonzero(ndimage.maximum_filter(holes, (3, 5))))
    batches = Domain.of(pixels, holes.shape).batches(holes.flat[pixels])
    labels = ndimage.label(holes, np.ones((3, 3)))[0].ravel()
    assert len(batches) > 1
    assert sum(map(len, batches)) == holes.sum()
    assert sum(len(set(labels[pixels[batch]])) for batch in batches) == labels.max()
