"""ImageJ's notes."""

import math
import re
from typing import Any

import numpy as np
from tifffile import TiffPage, imagej_description

from ...stack import units
from ..picture import Channel, Picture, hex_colour

NOTES = "ImageJ's display settings, labels and notes"
SIZE_KEYS = ("unit", "yunit", "zunit", "tunit", "spacing", "finterval")
_PLAIN = set(range(ord(" "), ord("~") + 1)) - {ord("\\")}
_MUST_ESCAPE = "u005C" not in imagej_description((1, 1), unit="\\")  # newer tifffiles do it
_SHAPE_KEYS = ("ImageJ", "images", "channels", "slices", "frames", "hyperstack")


def read_sizes(notes: dict[str, Any], page: TiffPage | None, picture: Picture) -> None:
    """Read the pixel sizes, with those along X and Y from a page's resolution if it is given."""
    unit = notes.get("unit") if notes.get("unit") not in ("pixel", "pixels") else None
    if page is not None and "XResolution" in page.tags and (unit or page.resolution != (1, 1)):
        for letter, density in zip("XY", page.resolution):
            picture.measure(
                letter, density and 1 / density, notes.get(f"{letter.lower()}unit", unit)
            )
    # ImageJ leaves out a spacing of 1.
    spacing = notes.get("spacing", 1 if unit and picture.flavour == "imagej" else None)
    picture.measure("Z", spacing and abs(spacing), notes.get("zunit", unit))
    picture.measure("T", notes.get("finterval"), notes.get("tunit", "s"))


def read(notes: dict[str, Any], page: TiffPage | None, picture: Picture) -> None:
    """Describe a picture by ImageJ's notes."""
    picture.flavour = "imagej"
    notes = {
        key: _unescaped(value) if _is_described(key) else value for key, value in notes.items()
    }
    read_sizes(notes, page, picture)
    kept = {key: value for key, value in notes.items() if key not in _SHAPE_KEYS}
    if info := without_record(kept.pop("Info", "")):
        kept["Info"] = info
    if kept.keys() - {*SIZE_KEYS, "mode", "loop"}:
        picture.notes[NOTES] = kept
    elif kept:
        picture.hints = kept
    count = picture.length("C")
    tables = np.reshape(notes.get("LUTs", []), (-1, 3, 256))
    ranges = np.reshape(notes.get("Ranges", [notes.get("min", 0), notes.get("max", 0)]), (-1, 2))
    labels = notes.get("Labels", [])
    labels = [labels] if isinstance(labels, str) else labels
    whole = len(labels) == _planes(picture) * count
    own = [labels[c::count] if whole else [] for c in range(count)]
    kept |= {"Labels": own} if labels else {}
    kept |= {"LUTs": list(tables)} if len(tables) else {}
    picture.channels = [Channel(each[0] if len(set(each)) == 1 else "") for each in own]
    for channel, table in zip(picture.channels, tables):
        channel.colour = hex_colour(*table[:, -1]) if table[:, -1].any() else ""
    for channel, (low, high) in zip(picture.channels, ranges.tolist()):
        channel.window = (low, high) if low < high else None


def _planes(picture: Picture) -> int:
    """Count the planes of one channel."""
    return math.prod(n for a, n in zip(picture.axes, picture.data.shape) if a not in "CYXS")


def without_record(text: str) -> str:
    """Drop the line of an earlier run's record from a file's notes."""
    return "\n".join(line for line in text.split("\n") if not line.startswith("varimg: "))


def _escaped(text: str) -> str:
    """Write text as ImageJ does in a description, which holds only ASCII."""
    codes = re.findall("....", text.encode("utf-16-be").hex().upper())
    return "".join(chr(n) if (n := int(u, 16)) in _PLAIN else f"\\u{u}" for u in codes)


def _unescaped(value: object) -> object:
    if not isinstance(value, str):
        return value
    text = re.sub(r"\\u([0-9A-Fa-f]{4})", lambda match: chr(int(match[1], 16)), value)
    return text.encode("utf-16", "surrogatepass").decode("utf-16", "replace")


def _is_described(key: str) -> bool:
    """Tell the notes in the description from those in a tag of their own, which is Unicode."""
    return not key[:1].isupper()


def size_notes(picture: Picture) -> dict[str, Any]:
    """Return the notes that give a picture's pixel sizes."""
    notes: dict[str, Any] = {}
    for letter, key in (("Z", "spacing"), ("T", "finterval")):
        notes |= {key: picture.sizes[letter]} if letter in picture.sizes else {}
    for letter, key in (("X", "unit"), ("Y", "yunit"), ("Z", "zunit"), ("T", "tunit")):
        if letter in picture.units and (
            letter != "Y" or picture.units["Y"] != picture.units.get("X")
        ):
            notes[key] = units.symbol(picture.units[letter]).replace("µ", "u")
    return notes


def notes_of(picture: Picture, record_line: str) -> tuple[dict[str, Any], set[str]]:
    """Return the notes to write, and what they hold."""
    notes = size_notes(picture) | picture.hints | picture.notes.get(NOTES, {})
    notes["Info"] = "\n".join(filter(None, [notes.get("Info"), record_line]))
    tables, labels = notes.pop("LUTs", []), notes.pop("Labels", [])
    notes = {key: value for key, value in notes.items() if key not in ("Ranges", "min", "max")}
    for key in filter(_is_described, list(notes)):
        value = notes.pop(key)
        notes[_escaped(key)] = _escaped(value) if isinstance(value, str) and _MUST_ESCAPE else value
    channels, planes = picture.channels, _planes(picture)
    if len(channels) != picture.length("C"):
        return notes, {NOTES}
    pairs = list(zip(channels, picture.picked or range(len(channels))))
    if tables or any(channel.colour for channel in channels):
        notes["LUTs"] = [_table(each.colour, _at(tables, number)) for each, number in pairs]
    known = [(_at(labels, number) or [], each.name) for each, number in pairs]
    own = [old if len(old) == planes else [name] * planes for old, name in known]
    if any(map(any, own)):
        notes["Labels"] = [label for plane in zip(*own) for label in plane]
    windows = [channel.window for channel in channels if channel.window]
    if len(windows) == len(channels):  # there are none once the values are on another scale
        notes |= dict(zip(("min", "max"), windows[0]))
        notes |= {"Ranges": np.ravel(windows).tolist()} if windows[1:] else {}
    return notes, {NOTES, "channel colours", "channel names"}


def _at(entries: list[Any], number: int | None) -> Any:
    return entries[number] if number is not None and number < len(entries) else None


def _table(colour: str, old: Any) -> Any:
    """Return a channel's look-up table: the one that it had, unless its colour has changed."""
    if old is not None and colour in ("", hex_colour(*old[:, -1])):
        return old
    ends = np.frombuffer(bytes.fromhex(colour or "FFFFFF"), np.uint8)
    return np.rint(np.linspace(0, ends, 256, axis=1)).astype(np.uint8)
