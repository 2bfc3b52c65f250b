"""The chunks of a PNG."""

import json
import struct
import zlib
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

import imagecodecs
import numpy as np
from PIL import Image, PngImagePlugin

from ...core.jit import Array
from ..metadata import photoshop
from ..metadata.exif import Exif
from ..picture import COMMENT, EXIF, IPTC, PROFILE, XMP, Picture

KEY = "varimg"
METRES_PER_INCH = 0.0254
_XMP_KEYWORD = b"XML:com.adobe.xmp\0"
#: ImageMagick's places for what the format has no chunk for, which ExifTool reads too.
_RAW_EXIF, _RAW_IPTC = "Raw profile type exif", "Raw profile type iptc"
_KEPT = {
    "PNG gamma and colour space": (b"gAMA", b"cHRM", b"sRGB", b"cICP"),
    "PNG text": (b"tEXt", b"zTXt", b"iTXt", b"tIME"),
}


def _chunks(encoded: bytes) -> Iterator[tuple[bytes, bytes]]:
    start, kind = 8, b""
    while start + 12 <= len(encoded) and kind != b"IEND":
        length, kind = struct.unpack_from(">I4s", encoded, start)
        yield kind, encoded[start + 8 : start + 8 + length]
        start += 12 + length


def _raw_profile(image: Image.Image, keyword: str) -> bytes:
    """Read an empty line, a name, a length, and then hexadecimal digits."""
    with suppress(ValueError, IndexError):
        return bytes.fromhex(image.info.get(keyword, "").split("\n", 3)[3])
    return b""


def notes(image: Image.Image, path: Path) -> dict[str, object]:
    """Return the metadata of a PNG that has been loaded."""
    apart = *(f"{key}\0".encode() for key in (KEY, _RAW_EXIF, _RAW_IPTC)), _XMP_KEYWORD
    chunks = [chunk for chunk in _chunks(path.read_bytes()) if not chunk[1].startswith(apart)]
    iptc = _raw_profile(image, _RAW_IPTC)
    return {
        EXIF: Exif.of_block(dict(chunks).get(b"eXIf") or _raw_profile(image, _RAW_EXIF)),
        IPTC: photoshop.joined(iptc) or photoshop.joined(b"", iptc),
        **{name: [c for c in chunks if c[0] in kinds] for name, kinds in _KEPT.items()},
    }


def write(
    path: Path, picture: Picture, data: Array, dots: Sequence[float], durations: Sequence[int]
) -> set[str]:
    """Write at 8 or 16 bits, with the metadata as chunks after the header. Return what it holds."""
    notes = picture.notes
    chunks = [(b"tEXt", f"{KEY}\0{json.dumps({KEY: picture.record})}".encode())]
    chunks += [chunk for name in _KEPT for chunk in notes.get(name, ())]
    if PROFILE in notes:
        chunks.append((b"iCCP", b"ICC profile\0\0" + zlib.compress(notes[PROFILE])))
    if EXIF in notes:
        chunks.append((b"eXIf", notes[EXIF].block))
    if XMP in notes:
        chunks.append((b"iTXt", _XMP_KEYWORD + b"\0\0\0\0" + notes[XMP]))
    if IPTC in notes:
        text = f"\nIPTC profile\n{len(notes[IPTC]):8}\n{notes[IPTC].hex()}\n"
        chunks.append((b"zTXt", f"{_RAW_IPTC}\0\0".encode() + zlib.compress(text.encode())))
    if COMMENT in notes:
        chunks.append((b"tEXt", b"Comment\0" + notes[COMMENT].encode("latin-1").rstrip(b"\0")))
    if dots:
        chunks.append(
            (b"pHYs", struct.pack(">IIB", *(round(d / METRES_PER_INCH) for d in dots), 1))
        )
    data = np.ascontiguousarray(data)
    if "T" in picture.axes:
        frames = data if "S" in picture.axes else data[..., None]
        encoded = bytes(imagecodecs.apng_encode(frames))
    else:
        encoded = bytes(imagecodecs.png_encode(data))
    header, *rest = _chunks(encoded)
    delays = iter(durations)
    with path.open("wb") as file:
        file.write(encoded[:8])
        for kind, body in (header, *chunks, *rest):
            # A frame's control chunk has its delay as a fraction of 16-bit numbers.
            if kind == b"fcTL":
                delay = next(delays)
                fraction = (delay, 1000) if delay < 2**16 else (min(delay // 1000, 2**16 - 1), 1)
                body = body[:20] + struct.pack(">HH", *fraction) + body[24:]
            elif kind == b"acTL":
                body = body[:4] + struct.pack(">I", picture.hints.get("loop", 0))
            PngImagePlugin.putchunk(file, kind, body)
    return {PROFILE, EXIF, XMP, IPTC, COMMENT, *_KEPT}
