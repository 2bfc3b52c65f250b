"""What the public functions share: the text on their common keywords, and running a plan."""

import inspect
import warnings
from collections.abc import Callable
from typing import Any, Literal, TypeVar

from ..stack.plan import Plan
from ..stack.results import compute
from ..wording import PYTHON

Flaws = Literal["auto", "keep"]
F = TypeVar("F", bound=Callable[..., Any])

SHARED = {
    "amount": """float
    How much of the change to apply: 0 returns the input, and 1 the full result.""",
    "channel_axis": """int, "auto" or None
    The axis of the channels. With "auto", a last axis of length 3 or 4 is colour, and a
    fourth channel is alpha, which is returned untouched. None means no channels.""",
    "spatial_axes": """sequence of int, optional
    The axes of one frame; by default the last ones that are not channels. Every other axis
    is looped over.""",
    "time_axis": """int, optional
    The axis along which frames show one scene, so that they may help each other along the motion.
    What is measured is then measured on the whole film. Volumes go plane by plane.""",
    "spacing": """sequence of float, optional
    The pixel size along each spatial axis, in any one unit.""",
    "scope": """{"frame", "stack"}
    With "frame", each frame comes out as it would alone. With "stack", everything that is
    measured from the data is measured once for all frames, so that they do not flicker.""",
    "data_range": """(float, float), optional
    The values that count as 0 and 1. By default 0 and 255 for uint8, 0 and 1 for floats that
    lie between them, and otherwise the data's own extremes.""",
    "dtype": """data type, optional
    The result's type; by default the input's. Integers are rounded and clipped.""",
    "max_iter": """int
    The most steps that the solver may take. A run that reaches it warns.""",
    "workers": """int, optional
    The number of threads; by default all usable cores. The result does not depend on it.""",
    "memory": """int or str, optional
    The working memory allowed, in bytes or as "4GB"; by default the environment variable
    NAPARI_VARIMG_MEMORY, or half of what is free. Larger frames go tile by tile.""",
    "progress": """callable, optional
    Called often with a `Progress` record. An exception raised in it stops the run.""",
}


def with_shared_keywords(function: F) -> F:
    """Put the shared keywords' documentation in place of {shared}."""
    names = inspect.signature(function).parameters
    shared = "\n".join(f"{name} : {SHARED[name]}" for name in names if name in SHARED)
    function.__doc__ = inspect.cleandoc(function.__doc__ or "").replace("{shared}", shared)
    return function


def run(plan: Plan) -> Any:
    """Return a plan's result to the caller of a public function, and issue its warnings."""
    if plan.is_lazy:
        from ..stack.lazy import lazy_result  # dask is slow to import

        result = lazy_result(plan)
    else:
        result = compute(plan)
    for message in PYTHON.findings(plan.summary.warnings):
        warnings.warn(message, stacklevel=3)
    return result
