"""Writing a photograph."""

import json
from pathlib import Path

import numpy as np
from PIL import Image

from ...calls.record import carried
from ...core.jit import Array
from ...stack import units
from ...stack.values import Scale
from ..lazy import load
from ..limits import check_loadable
from ..picture import EXIF, MAKERS_NOTE, MICROMETRES_PER_INCH, PROFILE, XMP, Picture
from . import jpeg, png
from .reading import DURATIONS, TRAILER

_ROUNDING = 5e-4  # of a pixel size, relative to it, that is no loss
_NAMES = {
    ".png": "PNG",
    ".apng": "PNG",
    ".jpg": "JPEG",
    ".jpeg": "JPEG",
    ".bmp": "BMP",
    ".webp": "WebP",
}


def _durations(picture: Picture) -> list[int]:
    """Return for how many milliseconds each frame is shown."""
    count, own = picture.length("T"), picture.notes.get(DURATIONS, ())
    even = 1000 * picture.sizes.get("T", 0.1) * (units.seconds(picture.units.get("T")) or 1)
    return list(map(round, own if len(own) == count else [even] * count))


def takes(path: Path, picture: Picture) -> bool:
    """Tell whether the type of the values can be written. A photograph's 16 bits or floats may become 8."""
    if picture.data.dtype.kind == "f":
        return bool(carried(picture.record)["white"])
    narrowed = (picture.flavour == "photo" or picture.carries_curve) and not picture.is_labels
    deep = narrowed or _NAMES[path.suffix.lower()] == "PNG"
    return picture.data.dtype.name in ("bool", "uint8", *["uint16"] * deep)


def check(path: Path, picture: Picture) -> None:
    """Refuse an image that the format cannot hold."""
    name, dtype = _NAMES[path.suffix.lower()], picture.data.dtype.name
    animated = ("TYX", "TYXS") if name in ("PNG", "WebP") and picture.flavour == "photo" else ()
    axes = picture.in_order("TYXS").axes
    if axes not in ("YX", "YXS", *animated) or picture.length("S") > 4 or picture.shown == "cmyk":
        raise ValueError(f"{name} cannot hold the axes {picture.axes}; write a TIFF or OME-Zarr.")
    if picture.length("S") in (2, 4) and not picture.alpha:
        raise ValueError(f"{name} would take the last channel for alpha; write a TIFF.")
    fits = takes(path, picture)
    if not fits or (name in ("JPEG", "BMP") and picture.alpha):
        what = "an alpha channel" if fits else dtype
        raise ValueError(f"{name} cannot hold {what}; write a TIFF, or choose another dtype.")
    check_loadable(int(np.prod(picture.data.shape)) * picture.data.dtype.itemsize)


def _as_shown(picture: Picture) -> Array:
    """Return the values of a format that has neither an inverted display nor premultiplied alpha."""
    data = load(picture.in_order("TYXS").data)
    if data.dtype.kind == "f":
        top = carried(picture.record)["white"]
        data = np.nan_to_num(data) * ([1] * (data.shape[-1] - 1) + [top] if picture.alpha else 1)
        data = np.rint(data).clip(0, top).astype(np.min_scalar_type(int(top)))
    data = data * np.uint8(255) if data.dtype == bool else data.copy()
    white = Scale.full(data.dtype).span
    colours = data[..., :-1] if picture.alpha else data
    if picture.premultiplied:
        colours[...] = np.minimum(np.rint(colours * white / np.maximum(data[..., -1:], 1)), white)
    if picture.shown == "inverted":
        np.invert(colours, out=colours)
    return data


def write(path: Path, picture: Picture, name: str) -> set[str]:
    """Write the format of the file that will be called `name`, and return what it holds."""
    kind, data, notes = _NAMES[Path(name).suffix.lower()], _as_shown(picture), picture.notes
    dots = [MICROMETRES_PER_INCH / size for size in map(picture.micrometres, "XY") if size]
    # The resolution is a whole number, to the inch in a JPEG and to the metre in the others.
    stored = np.array(dots) / (1 if kind == "JPEG" else png.METRES_PER_INCH)
    whole = np.rint(stored).clip(max=2**16 - 1 if kind == "JPEG" else 2**31 - 1)
    dots = dots if len(dots) == 2 and np.allclose(whole, stored, rtol=_ROUNDING, atol=0) else []
    is_sized = (dots and kind != "WebP") or (
        EXIF in notes and kind != "BMP" and not picture.is_calibrated
    )
    held = {"inverted display", "frame interval", *["pixel size"] * bool(is_sized)}
    held |= {DURATIONS, "frame times"} if DURATIONS in notes else set()
    if kind == "PNG":
        return held | {MAKERS_NOTE} | png.write(path, picture, data, dots, _durations(picture))
    if data.dtype == np.uint16:
        data = np.rint(data / np.float32(257)).astype(np.uint8)
    first, *others = map(Image.fromarray, data if "T" in picture.axes else [data])
    options: dict[str, object] = {"dpi": tuple(dots)} if dots else {}
    if kind == "JPEG":
        own, is_recorded = jpeg.write(path, picture, first, options)
        held |= own
        if is_recorded:
            return held
    elif kind == "WebP":
        held |= {PROFILE, EXIF, MAKERS_NOTE, XMP}
        options |= {"icc_profile": notes.get(PROFILE), "xmp": notes.get(XMP, b"")}
        options |= {"exif": notes[EXIF].block} if EXIF in notes else {}
        options |= {"quality": picture.quality} if picture.quality else {"lossless": True}
        if others:
            options |= {"save_all": True, "append_images": others, "duration": _durations(picture)}
            options |= {"loop": picture.hints.get("loop", 0)}
        first.save(path, "WEBP", exact=True, **options)
    else:
        first.save(path, "BMP", **options)
    with path.open("ab") as file:
        file.write(TRAILER + json.dumps(picture.record).encode())
    return held
