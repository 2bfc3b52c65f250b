"""Checks of arguments, with messages that name the argument and the remedy."""

import math
from numbers import Integral, Real
from typing import Any, get_args

import numpy as np


def number(name: str, value: Any, low: float, high: float) -> float:
    """Return `value` as a float from `low` to `high`."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a number from {low:g} to {high:g}, not {value!r}.")
    if not (math.isfinite(value) and low <= float(value) <= high):
        raise ValueError(f"{name} must be a number from {low:g} to {high:g}, not {value}.")
    return float(value)


def integer(name: str, value: Any, low: int, high: int) -> int:
    """Return `value` as an int from `low` to `high`."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"{name} must be a whole number from {low} to {high}, not {value!r}.")
    if not low <= int(value) <= high:
        raise ValueError(f"{name} must be a whole number from {low} to {high}, not {value}.")
    return int(value)


def numbers(name: str, value: Any, count: int, low: float, high: float) -> tuple[float, ...]:
    """Return `count` floats, from one number for all or one number each."""
    values = [value] * count if np.ndim(value) == 0 else list(value)
    if len(values) != count:
        raise ValueError(f"{name} has {len(values)} values; give one, or {count}.")
    return tuple(number(name, each, low, high) for each in values)


def choice(name: str, value: Any, literal: Any) -> None:
    """Refuse a value that the `Literal` type does not list."""
    options = get_args(literal)
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}, not {value!r}.")


def switch(name: str, value: Any, default: bool) -> bool:
    """Return `value` as a bool, or `default` for None."""
    if value is not None and not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True, False or None, not {value!r}.")
    return default if value is None else bool(value)


def stopping(tol: Any, max_iter: Any) -> tuple[float, int]:
    """Return the two keywords that end an iteration."""
    return number("tol", tol, 0, 1), integer("max_iter", max_iter, 1, 10**7)


def spacing(value: Any, ndim: int) -> tuple[float, ...]:
    """Return pixel sizes relative to the smallest."""
    sizes = numbers("spacing", 1 if value is None else value, ndim, 1e-30, 1e30)
    if max(sizes) > 1000 * min(sizes):
        raise ValueError(f"spacing {sizes} differs over 1000-fold; give all sizes in one unit.")
    return tuple(size / min(sizes) for size in sizes)
