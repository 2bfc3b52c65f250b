"""The units in which files and layers give their pixels: all that OME-TIFF and OME-Zarr allow."""

from typing import NamedTuple


class _Unit(NamedTuple):
    symbol: str  #: as OME-TIFF writes it
    micrometres: float | None = None
    seconds: float | None = None


_PREFIXES = {
    "yocto": ("y", -24), "zepto": ("z", -21), "atto": ("a", -18), "femto": ("f", -15),
    "pico": ("p", -12), "nano": ("n", -9), "micro": ("µ", -6), "milli": ("m", -3),
    "centi": ("c", -2), "deci": ("d", -1), "": ("", 0), "deca": ("da", 1), "hecto": ("h", 2),
    "kilo": ("k", 3), "mega": ("M", 6), "giga": ("G", 9), "tera": ("T", 12), "peta": ("P", 15),
    "exa": ("E", 18), "zetta": ("Z", 21), "yotta": ("Y", 24),
}  # fmt: skip
_INCH = 25400.0
#: By the names that OME-Zarr and napari use.
_UNITS = {
    **{f"{p}meter": _Unit(f"{s}m", float(f"1e{e + 6}")) for p, (s, e) in _PREFIXES.items()},
    **{f"{p}second": _Unit(f"{s}s", None, float(f"1e{e}")) for p, (s, e) in _PREFIXES.items()},
    "angstrom": _Unit("Å", 1e-4),
    "thou": _Unit("thou", _INCH / 1000),
    "point": _Unit("pt", _INCH / 72),
    "line": _Unit("li", _INCH / 12),
    "inch": _Unit("in", _INCH),
    "foot": _Unit("ft", 12 * _INCH),
    "yard": _Unit("yd", 36 * _INCH),
    "mile": _Unit("mi", 63360 * _INCH),
    "astronomical_unit": _Unit("ua", 1.495978707e17),
    "light_year": _Unit("ly", 9.4607304725808e21),
    "parsec": _Unit("pc", 3.085677581491367e22),
    "minute": _Unit("min", None, 60.0),
    "hour": _Unit("h", None, 3600.0),
    "day": _Unit("d", None, 86400.0),
    "week": _Unit("wk", None, 604800.0),
}
#: The units that a format or napari lacks, and those in which their sizes are given instead.
_INSTEAD = {
    **dict.fromkeys(("thou", "point", "line"), "millimeter"),
    **dict.fromkeys(("decameter", "astronomical_unit", "light_year"), "meter"),
    "decasecond": "second",
    "week": "day",
}
_BY_SYMBOL = {unit.symbol: name for name, unit in _UNITS.items()}
_SPELLINGS = {
    "micron": "micrometer",
    "um": "micrometer",
    "µm": "micrometer",
    "usec": "microsecond",
    "msec": "millisecond",
    "sec": "second",
    "min": "minute",
    "hr": "hour",
    "inche": "inch",
    "feet": "foot",
}
_MU = str.maketrans({"\N{GREEK SMALL LETTER MU}": "µ", "\N{ANGSTROM SIGN}": "Å"})
#: What files write where they mean no unit.
_NONE = ("", "pixel", "pixels", "px", "frame", "frames", "reference frame")


def long_name(text: str) -> str:
    """Return a unit's name in OME-Zarr and napari. An unknown one stays as it is."""
    plain = text.strip().replace("\\u00B5", "µ").replace("\\u00C5", "Å").translate(_MU)
    word = plain.lower().removesuffix("s").replace("metre", "meter")
    by_word = word if word in _UNITS else _SPELLINGS.get(word, text)
    return _BY_SYMBOL.get("µs" if plain == "us" else plain, by_word)


def standard(size: float, unit: str | None) -> tuple[float, str | None]:
    """Return a size in a unit that every format has, if its own is known."""
    if unit is None or unit.strip().lower() in _NONE:
        return size, None
    name = long_name(unit)
    return size * (ratio(name, _INSTEAD.get(name, name)) or 1), _INSTEAD.get(name, name)


def _find(unit: object) -> _Unit:
    return _UNITS.get(long_name(str(unit)), _Unit(str(unit)))


def symbol(unit: str) -> str:
    """Return the symbol that OME-TIFF uses."""
    return _find(unit).symbol


def micrometres(unit: object) -> float | None:
    """Return a unit's length, if it is a known one."""
    return _find(unit).micrometres


def seconds(unit: object) -> float | None:
    """Return a unit's duration, if it is a known one."""
    return _find(unit).seconds


def is_known(unit: object) -> bool:
    """Tell whether a unit is one of length or of time."""
    return bool(micrometres(unit) or seconds(unit))


def ratio(unit: object, other: object) -> float | None:
    """Return how many of `other` make one `unit`, if both measure the same."""
    pairs = zip(_find(unit)[1:], _find(other)[1:])
    return next((own / theirs for own, theirs in pairs if own and theirs), None)
