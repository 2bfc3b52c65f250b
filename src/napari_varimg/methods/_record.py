"""The record of what was done, which goes with every result as plain JSON."""

import inspect
import os
from collections.abc import Callable, Mapping
from functools import cache
from importlib.metadata import version
from typing import Any

import numpy as np

from .. import methods
from ..psf import ByDepth, Fit
from ..stack.report import Summary
from ..wording import PYTHON

FORMAT = 1
_UNRECORDED = {"image", "progress", "workers", "memory"}
_OUTCOME = ("requested", "converged", "findings", "warnings", "history")
_LARGEST_ARRAY = 10_000
_PRIORS = ("tv", "hessian", "wavelet", "nonlocal")
_WAVELET, _BY_TV, _BY_PRIOR = ("method", ("wavelet",)), ("method", ("tv",)), ("method", _PRIORS)
#: For each function, the arguments that apply only with some values of another.
_ONLY_WITH: dict[str, dict[str, tuple[str, tuple[str, ...]]]] = {
    "ace": {
        "sigma": ("weight", ("gaussian",)),
        "levels": ("method", ("levels",)),
        "degree": ("method", ("polynomial",)),
    },
    "deconvolve": {
        "iterations": ("method", ("richardson_lucy",)),
        **dict.fromkeys(("strength", "noise", "tol", "max_iter"), _BY_PRIOR),
        **dict.fromkeys(("band_weights", "rho", "gamma", "inner_steps"), _WAVELET),
    },
    "denoise": dict.fromkeys(("solver", "tol", "max_iter"), _BY_TV),
    "inpaint": {"source": ("method", ("texture",))},
    "select": {"color_space": ("method", ("nearest", "mean"))},
    "selective_filter": {
        "color_space": ("method", ("nearest", "mean")),
        "radius": ("effect", ("lens",)),
        **dict.fromkeys(
            ("strength", "keep_weight", "solver", "tol", "max_iter"), ("effect", ("tv",))
        ),
    },
}


def plain(value: Any) -> Any:
    """Turn an argument into JSON's types. A large array is only described."""
    if isinstance(value, ByDepth | Fit):
        return plain(value.model)
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    if isinstance(value, np.dtype | type):
        return np.dtype(value).name
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, np.generic):
        return value.item()
    if hasattr(value, "shape"):
        if isinstance(value, np.ndarray) and value.size <= _LARGEST_ARRAY:
            return np.nan_to_num(value).tolist()
        return {"shape": list(value.shape), "dtype": str(value.dtype)}
    return value


@cache
def _version() -> str:
    return version("napari-varimg")


def settings(function: Callable[..., Any], arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Return the record of a call that has not run yet, with the defaults filled in."""
    parameters = {
        name: plain(
            arguments.get(name, None if parameter.default is parameter.empty else parameter.default)
        )
        for name, parameter in inspect.signature(function).parameters.items()
        if name not in _UNRECORDED
    }
    return {
        "format": FORMAT,
        "version": _version(),
        "function": function.__name__,
        "parameters": parameters,
    }


def applied(record: Mapping[str, Any]) -> dict[str, Any]:
    """Return a record's parameters without those that its method does not use."""
    parameters, rules = (
        record.get("parameters", {}),
        _ONLY_WITH.get(str(record.get("function")), {}),
    )
    idle = {k for k, (on, values) in rules.items() if parameters.get(on, values[0]) not in values}
    return {name: value for name, value in parameters.items() if name not in idle}


def steps(record: Any) -> list[dict[str, Any]]:
    """Return the records of all that was done, oldest first. Anything but a record has none."""
    if not (isinstance(record, Mapping) and record.get("function")):
        return []
    own = {
        key: value for key, value in record.items() if key not in ("history", "placement", "after")
    }
    if "channels" in own:
        own["channels"] = [
            {k: v for k, v in each.items() if k != "history"} for each in own["channels"]
        ]
    return [*record.get("history", ()), own]


def completed(
    record: Mapping[str, Any], summary: Summary, used: Mapping[str, Any], earlier: Any
) -> dict[str, Any]:
    """Put in the values that were `used` or chosen, and note what was requested in their place.

    `earlier` is the record of the input, if it has one.
    """
    asked = applied(record)
    found = plain({**used, **summary.chosen})
    found = {name: value for name, value in found.items() if name in asked and value != asked[name]}
    return {
        **record,
        "parameters": asked | found,
        "requested": {name: asked[name] for name in found},
        "converged": summary.converged,
        "findings": PYTHON.findings(summary.findings),
        "warnings": PYTHON.findings(summary.warnings),
        "history": steps(earlier),
    }


def as_requested(record: Mapping[str, Any]) -> dict[str, Any]:
    """Undo `completed`. A keyword that is newer than the record gets its default."""
    kept = {key: value for key, value in record.items() if key not in _OUTCOME}
    function = getattr(methods, str(record.get("function")), None)
    defaults = settings(function, {})["parameters"] if inspect.isfunction(function) else {}
    asked = defaults | record.get("parameters", {}) | record.get("requested", {})
    return {**kept, "parameters": applied(kept | {"parameters": asked})}
