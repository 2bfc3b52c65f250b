import numpy as np

from napari_varimg.core.ops.histogram import Histogram

RNG = np.random.default_rng(0)


def test_merged_histograms_follow_the_pooled_data():
    parts = [RNG.normal(i, 1, 90_000) for i in range(3)]
    merged, pooled = Histogram.merge([Histogram.of(part) for part in parts]), np.concatenate(parts)
    np.testing.assert_allclose(merged.bounds(0.01), np.quantile(pooled, [0.01, 0.99]), atol=0.005)
    assert merged.bounds(0) == (pooled.min(), pooled.max())
