"""The names and sizes of the units in which files and layers give their pixels."""

_SYMBOLS = {
    "micrometer": ("µm", "μm", "um", "micron", "microns", "micrometre", "\\u00B5m"),
    "nanometer": ("nm", "nanometre"),
    "angstrom": ("Å", "\\u00C5"),
    "millimeter": ("mm",),
    "centimeter": ("cm",),
    "meter": ("m",),
    "inch": ("in",),
    "second": ("s", "sec"),
    "millisecond": ("ms", "msec"),
    "microsecond": ("µs", "us"),
    "minute": ("min",),
    "hour": ("h", "hr"),
}
_MICROMETRES = dict(zip(_SYMBOLS, (1.0, 1e-3, 1e-4, 1e3, 1e4, 1e6, 25400.0)))
_SECONDS = dict(zip(list(_SYMBOLS)[len(_MICROMETRES) :], (1.0, 1e-3, 1e-6, 60.0, 3600.0)))


def long_name(symbol: str) -> str:
    """Return the name that OME-Zarr and napari use. An unknown unit stays as it is."""
    return next((name for name, symbols in _SYMBOLS.items() if symbol in symbols), symbol)


def symbol(unit: str) -> str:
    """Return the symbol that OME-TIFF uses."""
    return _SYMBOLS.get(unit, (unit,))[0]


def micrometres(unit: object) -> float | None:
    """Return a unit's length, if it is a known one."""
    return _MICROMETRES.get(long_name(str(unit)))


def seconds(unit: object) -> float | None:
    """Return a unit's duration, if it is a known one."""
    return _SECONDS.get(long_name(str(unit)))
