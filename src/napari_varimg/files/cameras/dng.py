"""DNG files in JPEG XL, which LibRaw cannot decode. They are unpacked for it in memory."""

import io
from contextlib import suppress
from pathlib import Path

import imagecodecs
import numpy as np
import tifffile
from tifffile import COMPRESSION, PHOTOMETRIC

_INTERLEAVES, _OPCODES = (50975, 52547), 51009
_MAP_POLYNOMIAL = bytes([0, 0, 0, 8, 1, 3, 0, 0])  # the opcode's number, and its DNG version


def _packed_pages(tiff: tifffile.TiffFile) -> list[tifffile.TiffPage]:
    pages = [own.aspage() for page in tiff.pages for own in (page, *(page.pages or ()))]
    sensors = (p for p in pages if p.photometric in (PHOTOMETRIC.CFA, PHOTOMETRIC.LINEAR_RAW))
    return [page for page in sensors if page.compression == COMPRESSION.JPEGXL_DNG]


def _unpack(page: tifffile.TiffPage, file: io.BytesIO) -> None:
    """Append a page's values as they are, and point its tags to them."""
    tags = page.tags
    if any(tags.valueof(code, 1) > 1 for code in _INTERLEAVES) or _MAP_POLYNOMIAL in tags.valueof(
        _OPCODES, b""
    ):
        raise ValueError(
            "This kind of JPEG XL compression is not read; convert it to DNG 1.4 without loss, or to TIFF."
        )
    starts, lengths, stored = [], [], page.dtype.newbyteorder(page.parent.byteorder)
    for start, length in zip(page.dataoffsets, page.databytecounts):
        file.seek(start)
        values = np.asarray(imagecodecs.jpegxl_decode(file.read(length)), stored)
        starts.append(file.seek(0, io.SEEK_END))
        lengths.append(file.write(values.tobytes()))
    kind = "Tile" if page.is_tiled else "Strip"
    tags[f"{kind}Offsets"].overwrite(starts, dtype="I", erase=False)
    tags[f"{kind}ByteCounts"].overwrite(lengths, dtype="I", erase=False)
    tags["BitsPerSample"].overwrite([8 * stored.itemsize] * page.samplesperpixel)
    tags["Compression"].overwrite(COMPRESSION.NONE)


def readable(path: Path) -> io.BytesIO:
    """Return a RAW file's content in a form that LibRaw reads."""
    file = io.BytesIO(path.read_bytes())
    if path.suffix.lower() == ".dng":
        with suppress(tifffile.TiffFileError), tifffile.TiffFile(file) as tiff:
            for page in _packed_pages(tiff):
                _unpack(page, file)
    file.seek(0)
    return file
