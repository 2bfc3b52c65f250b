import numpy as np
import pytest

from napari_varimg.core.ops import differences as d

RNG = np.random.default_rng(0)


@pytest.mark.parametrize("kind", [d.MIRRORED, d.FORWARD, d.BACKWARD])
def test_divergence_is_the_negative_adjoint_of_the_gradient(kind):
    u, field, steps = RNG.random((3, 4, 5)), RNG.random((3, 1, 3, 4, 5)), (0.5, 1.0, 0.8)
    if kind == d.MIRRORED:
        field[0, :, -1] = field[1, :, :, -1] = field[2, ..., -1] = 0
    total, step = 0, -1 if kind == d.BACKWARD else 1
    for i, j, x in np.ndindex(u.shape):
        beside = min(x + 1, 4) if kind == d.MIRRORED else (x + step) % 5
        slope = d.gradient(d.rows_ahead(u, i, j, kind), x, beside, steps)
        rows = d.rows_of(field, 0, i, j), d.rows_behind(field, 0, i, j, kind)
        total += slope @ field[:, 0, i, j, x] + u[i, j, x] * d.divergence(
            *rows, x, (x - step) % 5, steps
        )
    assert total == pytest.approx(0, abs=1e-9)
