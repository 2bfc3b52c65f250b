import numpy as np
import pytest
from scipy import special

from napari_varimg.core.ops.excerpt import Excerpt
from napari_varimg.core.run import Run
from napari_varimg.core.sharpen.choose import Diagnosis, check, choose
from napari_varimg.core.sharpen.edges import Edges
from napari_varimg.core.sharpen.field import BlurField
from napari_varimg.core.sharpen.measure import measure

SHAPE = 200, 300


@pytest.mark.parametrize("sigma", [0.7, 1.5])
def test_the_edge_of_a_disc_has_its_blurs_variance_in_every_direction(sigma):
    radius = np.hypot(*(np.indices(SHAPE) - np.array([100, 150])[:, None, None]))
    disc = 0.1 + 0.7 * special.ndtr((80 - radius[None]) / sigma)
    edges = measure(Excerpt.of(disc.astype(np.float32), (0, 0), SHAPE, 64, 20), False, Run()).edges
    assert len(edges.y) > 40
    assert np.quantile(edges.variance, [0.2, 0.8]) == pytest.approx(sigma**2, rel=0.15)


def test_the_field_follows_the_sharpest_edges_and_not_those_that_are_soft_in_the_scene():
    rng = np.random.default_rng(0)
    y, x, angle = rng.uniform(0, [*SHAPE, np.pi], (2000, 3)).T
    truth = 0.5 + x / 200 + 0.2 * np.cos(2 * angle)
    seen = truth + rng.exponential(2, 2000) * (rng.random(2000) < 0.5)
    field = BlurField.fit(Edges(y, x, angle, seen), SHAPE)
    np.testing.assert_allclose(field.variance(y, x, angle), truth, atol=0.08)


def diagnosis(edges=500, variance=1.0, in_focus=0.0):
    return Diagnosis(BlurField.even(variance, SHAPE), 1e-5, edges, variance, in_focus)


@pytest.mark.parametrize(
    ("facts", "kind"),
    [
        ({"edges": 3}, "edgeless_unchanged"),
        ({"variance": 0.1}, "sharp_unchanged"),
        ({"in_focus": 0.3}, "focused_unchanged"),
    ],
)
def test_each_reason_to_decline_is_named_and_can_be_overruled(facts, kind):
    found = diagnosis(**facts)
    assert choose(found, True).share == 0
    assert check(found, choose(found, True)).kind == kind
    assert choose(found, False).share == 1
    assert check(found, choose(found, False)).kind == "softness"


def test_the_verdict_fades_in():
    shares = [choose(diagnosis(variance=v), True).share for v in np.linspace(0.1, 1, 50)]
    assert shares[0] == 0 and shares[-1] == 1
    assert np.diff(shares).min() >= 0 and np.diff(shares).max() < 0.2
