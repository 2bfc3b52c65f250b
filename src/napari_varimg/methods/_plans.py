"""The plan of a call, for those who run it in their own way: into a file, or for a preview."""

import inspect
from collections.abc import Callable
from typing import Any

from ..stack.plan import Plan
from . import _deconvolve, _denoise, _enhance, _inpaint, _select

_PLANNERS: dict[Callable[..., Any], Callable[..., Plan]] = {
    _enhance.ace: _enhance.plan_ace,
    _enhance.equalize: _enhance.plan_equalize,
    _inpaint.inpaint: _inpaint.plan_inpaint,
    _deconvolve.deconvolve: _deconvolve.plan_deconvolve,
    _denoise.denoise: _denoise.plan_denoise,
    _select.select: _select.plan_select,
    _select.selective_filter: _select.plan_selective_filter,
}


def plan_call(function: Callable[..., Any], *args: Any, **kwargs: Any) -> Plan:
    """Check a call of a public function and return its plan, without running it."""
    call = inspect.signature(function).bind(*args, **kwargs)
    call.apply_defaults()
    return _PLANNERS[function](**call.arguments)
