"""Checks of arguments, with refusals that name the argument and the remedy."""

import math
from numbers import Integral, Real
from typing import Any, get_args

import numpy as np

from ..wording import Keyword, Refusal, WrongType

_MOST_UNEVEN = 1000  # times; pixel sizes that differ more are in different units


def number(name: str, value: object, low: float, high: float, unit: str = "") -> float:
    """Return `value` as a float from `low` to `high`."""
    real = float(value) if isinstance(value, Real) and not isinstance(value, bool) else None
    if real is None or not (math.isfinite(real) and low <= real <= high):
        wanted = f"a number from {low:g} to {high:g} {unit}".strip()
        raise _out_of_range(real is not None, name, wanted, value)
    return real


def integer(name: str, value: object, low: int, high: int) -> int:
    """Return `value` as an int from `low` to `high`."""
    whole = int(value) if isinstance(value, Integral) and not isinstance(value, bool) else None
    if whole is None or not low <= whole <= high:
        raise _out_of_range(whole is not None, name, f"a whole number from {low} to {high}", value)
    return whole


def _out_of_range(typed: bool, name: str, wanted: str, value: object) -> Refusal:
    error, shown = (Refusal, str(value)) if typed else (WrongType, repr(value))
    return error(
        "{name} must be {wanted}, not {shown}.", name=Keyword(name), wanted=wanted, shown=shown
    )


def each_axis(name: str, value: Any, count: int) -> list[Any]:
    """Return `count` values, from one for all or one each."""
    values = [value] * count if np.ndim(value) == 0 else list(value)
    if len(values) != count:
        raise Refusal(
            "{name} has {n} values; give one, or {count}.",
            name=Keyword(name),
            n=len(values),
            count=count,
        )
    return values


def numbers(
    name: str, value: object, count: int, low: float, high: float, unit: str = ""
) -> tuple[float, ...]:
    """Return `count` floats, from one number for all or one number each."""
    return tuple(number(name, each, low, high, unit) for each in each_axis(name, value, count))


def choice(name: str, value: object, literal: object) -> None:
    """Refuse a value that the `Literal` type does not list."""
    options = get_args(literal)
    if not isinstance(value, str) or value not in options:
        raise _out_of_range(True, name, f"one of {', '.join(map(repr, options))}", repr(value))


def switch(name: str, value: object, default: bool) -> bool:
    """Return `value` as a bool, or `default` for None."""
    if value is not None and not isinstance(value, bool | np.bool_):
        raise _out_of_range(False, name, "True, False or None", value)
    return default if value is None else bool(value)


def spacing(value: object, ndim: int) -> tuple[float, ...]:
    """Return pixel sizes relative to the smallest."""
    sizes = numbers("spacing", 1 if value is None else value, ndim, 1e-30, 1e30)
    if max(sizes) > _MOST_UNEVEN * min(sizes):
        raise Refusal(
            "{spacing} {sizes} differs over 1000-fold; give all sizes in one unit.", sizes=sizes
        )
    return tuple(size / min(sizes) for size in sizes)
