"""The metadata that a TIFF shares with photographs, and the tags that are written back as they are."""

from pathlib import Path

import numpy as np
import tifffile
from PIL.ExifTags import Base

from ..metadata import exif, photoshop
from ..metadata.directories import Layout
from ..metadata.exif import Exif
from ..picture import EXIF, IPTC, MAKERS_NOTE, PROFILE, XMP, Picture

#: A tag for tifffile to write: its code, type, count and value, and whether only once.
Tag = tuple[int | str, int | str, int, object, bool]

DESCRIPTION, SHAPED = "TIFF description", "tifffile notes"
_COPIED = {
    "georeference": (33550, 33922, 34264, 34735, 34736, 34737, 42112, 42113),
    "TIFF colour space": (301, 318, 319),
}
HELD = {PROFILE, EXIF, MAKERS_NOTE, XMP, IPTC, *_COPIED}
_RESOURCES, _IPTC = Base.ImageResources, Base.IPTCNAA
_DEPTHS, _IMAGEJ = (32997, 32998), (50838, 50839)
_KNOWN = {
    *exif.POINTERS,
    *exif.CREDITS,
    *_DEPTHS,
    *_IMAGEJ,
    _RESOURCES,
    _IPTC,
    Base.InterColorProfile,
}
_KNOWN |= {code for codes in _COPIED.values() for code in codes}
_PRIVATE = 32768
_UNDEFINED, _UTF8 = 7, 129


def embedded(path: Path, more: tuple[int, ...] = ()) -> dict[str, object]:
    """Return the EXIF, IPTC and XMP of a TIFF, or of a RAW file that is built like one."""
    with path.open("rb") as file:
        shot = Exif.of_file(file, more)
        file.seek(0)
        try:
            first = Layout.of(file.read(4)).first(file)[0]
        except ValueError:
            return {}
    resources, iptc, packet = (
        first[code].value if code in first else b"" for code in (_RESOURCES, _IPTC, Base.XMLPacket)
    )
    return {EXIF: shot, IPTC: photoshop.joined(resources, iptc), XMP: packet.rstrip(b"\0")}


def read(page: tifffile.TiffPage, picture: Picture) -> None:
    """Note the tags of an image's first page."""
    tiff, codes = page.parent, {tag.code for tag in page.tags}
    is_described = tiff.is_shaped or tiff.is_ome or tiff.is_imagej or tiff.is_scanimage
    notes: dict[str, object] = {PROFILE: page.iccprofile}
    notes[DESCRIPTION] = not is_described and page.description
    if codes & {*exif.POINTERS, *exif.CREDITS, _RESOURCES, _IPTC, Base.XMLPacket}:
        own = [] if is_described else [Base.ImageDescription]
        own += [] if page.software.startswith("tifffile") else [Base.Software]
        found = embedded(Path(tiff.filehandle.path), tuple(own))
        if found[EXIF] and not tiff.is_scanimage:  # whose settings stand in the place of credits
            notes |= found | {DESCRIPTION: page.index and notes[DESCRIPTION]}
        else:
            notes |= found | {EXIF: None}
    picture.is_photograph = Base.ExifOffset in codes and picture.shown == "rgb"
    for name, copied in _COPIED.items():
        notes[name] = [_for_writing(tag) for tag in page.tags if tag.code in copied]
    private = (tag for tag in page.tags if tag.code >= _PRIVATE and tag.code not in _KNOWN)
    picture.note(notes | {f"the tag {tag.name}": True for tag in private})


def _for_writing(tag: tifffile.TiffTag) -> Tag:
    """Return a tag for tifffile to write. It would copy the bytes of numbers in their old order."""
    code, kind, count, raw, once = tag.astuple()
    item = tifffile.TIFF.DATA_FORMATS[kind][-1]
    if item not in "sB":
        raw = np.frombuffer(raw, tag.parent.byteorder + item).tolist()
    return code, kind, count, raw, once


def of(picture: Picture, shot: Exif | None) -> list[Tag]:
    """Return the tags for a file that begins with the block of `shot`, for `link` to complete."""
    notes = picture.notes
    tags: list[Tag] = [tag for name in _COPIED for tag in notes.get(name, ())]
    resources, iptc = photoshop.parted(notes.get(IPTC, b""))
    for code, kind, value in (
        (Base.XMLPacket, "B", notes.get(XMP)),
        (_RESOURCES, "B", resources),
        (_IPTC, _UNDEFINED, iptc),
    ):
        tags += [(int(code), kind, len(value), value, True)] if value else []
    taken = {tag[0] for tag in tags} | {Base.InterColorProfile}
    carried = {*exif.CREDITS, *_COPIED["TIFF colour space"], Base.Orientation}
    for number, entry in shot.first.items() if shot else ():
        if (
            number in exif.POINTERS
        ):  # tifffile refuses these, so each takes the unused one before it
            tags.append((number - 1, "I", 1, 0, True))
        elif number not in taken and (number in carried or number >= _PRIVATE):
            own = "s" if entry.type == _UTF8 else entry.type
            tags.append((number, own, entry.length, entry.value, True))
    return tags


def link(path: Path, shot: Exif) -> None:
    """Point a written file's first page to the directories of the block that it begins with."""
    layout = shot.layout
    with path.open("r+b") as file:
        first = layout.first(file)[0]
        for code in shot.first.keys() & exif.POINTERS:
            file.seek(first[code - 1].at)
            file.write(layout.packed(code, layout.pointer(layout.number(shot.first[code]))))
