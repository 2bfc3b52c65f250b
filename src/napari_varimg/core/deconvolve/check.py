"""Step 4: what casts doubt on a deconvolution."""

import numpy as np

from ..findings import Finding, warning
from ..jit import Array
from ..measure.flaws import Flaws
from .measure import Facts

_IMPOSSIBLE = 8.0  # the strain from which a PSF is wrong


def psf(facts: Facts, stops_early: bool) -> list[Finding]:
    """Tell whether the recording holds detail that the PSF would have removed.

    A method that stops early never reaches the faintest of it, and so bears twice as much.
    """
    if facts.split is None or facts.split.strain <= _IMPOSSIBLE * (1 + stops_early):
        return []
    return [warning("psf_too_wide" if stops_early else "psf_too_wide_or_jpeg", "strength")]


def left_out(flaws: Flaws) -> list[Finding]:
    """Name the pixels that were not taken for data."""
    return [
        warning(kind)
        for kind in ("outliers", "saturated", "padding")
        if getattr(flaws, kind) is not None
    ]


def counts(values: Array, background: float) -> list[Finding]:
    """Tell whether photon counts mostly lie under their background."""
    under = values.mean() < max(background, 0) - 0.1 * np.ptp(values)
    return [warning("under_background", "background")] if under else []
