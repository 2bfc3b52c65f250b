"""Evidence on a result: what was removed, and which pixels were left out."""

from typing import Any, NamedTuple

import numpy as np

from ..core.deconvolve.blur import visible_part
from ..core.jit import Array
from ..core.measure import removed
from ..core.measure.frame import Frame
from ..core.run import Run
from ..stack.arrays import hidden_as_nan
from ..stack.plan import Plan
from ..stack.values import Scale, extremes, to_unit


class Evidence(NamedTuple):
    """Of one block."""

    removed: Array  #: (channels, *space), in units of the noise
    left_out: Array  #: labels, with the shape of the space


def psfs_of(plan: Plan) -> list[Array] | None:
    """Return each channel's PSF in a plan that has run, if it deconvolves."""
    job: Any = plan.job
    if getattr(job, "blind", None):
        found = plan.summary.first.chosen.get("estimated_psf", {}).get(0)
        return found and [np.array(found)] * plan.layout.channels
    return getattr(job, "psfs", None)


def evidence(plan: Plan, source: Array, result: Array) -> Evidence:
    """Compare a block of one frame with its result. Both keep every axis of the plan's image."""
    layout, run, psfs = plan.layout, Run(plan.workers), psfs_of(plan)
    before, after = (
        layout.channels_first(hidden_as_nan(x))[: layout.channels] for x in (source, result)
    )
    scale = Scale.measured(*extremes(before, None, run), before.dtype)
    values, explained = to_unit(before, scale, run), to_unit(after, scale, run)
    valid = np.isfinite(values)
    values[~valid] = 0
    if getattr(plan.job, "mends", False):
        frame = Frame.mended(
            values, valid, run, psfs[0] if psfs else None, layout.is_colour and not psfs
        )
    else:
        frame = Frame.plain(values, valid)
    for channel, psf, recorded in zip(explained, psfs or (), frame.values):
        channel[...] = removed.reblurred(channel, visible_part(psf, channel.shape), recorded)
    return Evidence(removed.in_sigmas(frame, explained, run), removed.labels(frame))
