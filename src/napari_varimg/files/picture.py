"""An image and what its file says about it."""

import math
import re
import struct
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, Literal

import numpy as np

from ..core.findings import Finding
from ..stack import units
from .lazy import Part, as_dask
from .metadata import xmp

IMMERSIONS = {"Oil": 1.515, "Water": 1.333, "WaterDipping": 1.333, "Air": 1.0, "Glycerol": 1.47}
_FAR_RED = 800  # nanometres, beyond the lasers that excite dyes with one photon

#: The words that formats have for each kind of microscope. The more specific come first.
_KINDS = {
    "two_photon": "multiphoton|twophoton|2photon",
    "light_sheet": "lightsheet|spim",
    "spinning_disk": "spinningdis[ck]|spindis[ck]|sweptfield",
    "confocal": "confocal",
    "widefield": "widefield|camera|totalinternal|tirf",
}
#: Techniques that change the PSF of any of those.
_UNMODELLED = (
    "(?<![a-z])(sted|dic(?![a-z]))|structuredillum|brightfield|darkfield|phase|transmitted|airyscan"
)
#: Notes that several formats hold. The others are named by the format that they belong to.
PROFILE, EXIF, XMP, IPTC, LUT = "colour profile", "EXIF", "XMP", "IPTC", "look-up table"
#: What only its own camera's software reads, so that a result is expected to be without it.
CAMERAS_OWN = "the camera's own additions, such as previews and depth maps"
VENDORS_OWN = "'s other settings"  #: after a name, the same for a microscope
MAKERS_NOTE, COMMENT = "the maker's note in EXIF", "JPEG comment"
MICROMETRES_PER_INCH = 25400
Compression = Literal["none", "deflate", "lzw", "zstd"]


@dataclass
class Channel:
    """What is known about one channel. Wavelengths are in nanometres."""

    name: str = ""
    colour: str = ""  #: as RRGGBB
    window: tuple[float, float] | None = None  #: the values shown as black and as white
    emission: float | None = None
    excitation: float | None = None
    kind: str = ""  #: of microscope, as `psf.microscope` names it
    pinhole: float | None = None  #: in Airy units
    unmodelled: str = ""  #: the file's word for a kind of microscope that has no model
    pinhole_wavelength: float | None = None  #: for which its Airy units hold, if not for its own
    na: float | None = None  #: if it is less than the objective's

    def recorded_as(self, *words: object) -> "Channel":
        """Return it with the kind of microscope that a format's words for it name."""
        text = " ".join(str(word) for word in words if word)
        plain = re.sub("[^a-z2 ]", "", text.lower())
        if re.search(_UNMODELLED, plain):
            return replace(self, unmodelled=text)
        found = (kind for kind, known in _KINDS.items() if re.search(known, plain.replace(" ", "")))
        kind = next(found, "")
        # One photon cannot excite light of a shorter wavelength than its own.
        if kind == "confocal" and (self.excitation or 0) > (self.emission or _FAR_RED):
            kind = "two_photon"
        return replace(self, kind=kind, unmodelled="" if kind or plain == "other" else text)


@dataclass
class Picture:
    """An image in memory, or one that is read on demand."""

    data: Any
    #: A letter for each axis: T, C, Z, Y, X, S for the samples of a pixel, others for the rest.
    axes: str
    sizes: dict[str, float] = field(default_factory=dict)  #: the pixel size, by axis
    units: dict[str, str] = field(default_factory=dict)
    offsets: dict[str, float] = field(default_factory=dict)  #: the first pixel's position, by axis
    times: list[float] = field(default_factory=list)  #: of each frame, in seconds
    channels: list[Channel] = field(default_factory=list)
    na: float | None = None  #: the objective's numerical aperture
    immersion: float | None = None  #: the refractive index of its medium
    #: How values are shown: "inverted" has white at 0, and the last two name the samples.
    shown: Literal["grey", "inverted", "rgb", "cmyk"] = "grey"
    alpha: bool = False  #: whether the last entry along S is opacity
    premultiplied: bool = False
    is_deconvolved: bool = False  #: by its microscope's software
    is_photograph: bool = False  #: whether its format always holds values with the sRGB curve
    is_labels: bool = False  #: whether its values name things, and so must not be averaged
    flavour: str = ""  #: the kind of file: "imagej", "ome", "plain" for other TIFFs, "photo", ...
    name: str = ""  #: among the images of its file
    #: All else that the file says, each under a name that tells a user what it is.
    notes: dict[str, Any] = field(default_factory=dict)
    #: Each channel's number in the notes, if these are not all of a file's channels in their order.
    picked: list[int | None] | None = None
    hints: dict[str, Any] = field(default_factory=dict)  #: notes too slight to be missed
    doubts: list[Finding] = field(default_factory=list)  #: about what the file says or lacks
    linked: list[Path] = field(default_factory=list)  #: its files, if they are several
    coarser: list[Any] = field(default_factory=list)  #: the lower levels of its pyramid
    record: dict[str, Any] | None = None  #: what this package did to make it
    compression: Compression = "none"  #: of a TIFF that is made from it
    quality: int | None = None  #: of a JPEG or WebP that is made from it, if not the best

    @property
    def channel_axis(self) -> int | None:
        """The axis of the colours, or else of the channels."""
        return next((self.axes.index(letter) for letter in "SC" if letter in self.axes), None)

    @property
    def is_calibrated(self) -> bool:
        """Whether its pixel size is a measurement, rather than a resolution for printing."""
        return self.flavour != "photo" and (self.micrometres("X") or math.inf) < 50

    @property
    def carries_curve(self) -> bool:
        """Whether the file says that its values are made for a screen, and are not amounts of light."""
        if profile := self.notes.get(PROFILE):
            return not _is_linear(profile)
        return self.is_photograph

    def length(self, letter: str) -> int:
        """Return the length of an axis; 1 if there is none."""
        return self.data.shape[self.axes.index(letter)] if letter in self.axes else 1

    def micrometres(self, letter: str) -> float | None:
        """Return the pixel size along an axis, if it is known as a length."""
        factor = units.micrometres(self.units.get(letter))
        return factor * self.sizes[letter] if factor and letter in self.sizes else None

    def measure(self, letter: str, size: object, unit: str | None) -> None:
        """Note a pixel size, if it is one and the axis exists."""
        if letter in self.axes and isinstance(size, int | float) and 0 < size < math.inf:
            self.sizes[letter], unit = units.standard(float(size), unit)
            self.units |= {letter: unit} if unit else {}

    def packed(self, compression: Compression | None, quality: int | None) -> "Picture":
        """Return it with the user's choices of how it is to be stored."""
        return replace(self, compression=compression or self.compression, quality=quality)

    def note(self, notes: Mapping[str, object]) -> None:
        """Add those of some notes that hold anything."""
        self.notes |= {name: value for name, value in notes.items() if value}

    def optics(self, channel: Channel) -> dict[str, Any]:
        """Return the arguments of `psf.microscope` that are known for one channel."""
        found = {
            "na": channel.na or self.na,
            "index": self.immersion,
            "wavelength": channel.emission,
        }
        own = "kind", "excitation", "pinhole", "pinhole_wavelength"
        found |= {key: getattr(channel, key) for key in own}
        return {key: value for key, value in found.items() if value}

    def contents(self) -> list[str]:
        """Name the metadata that there is, as a format names what it holds."""
        channels = self.channels
        found = {
            "pixel size": any(self.units.get(letter) for letter in "YX"),
            "z spacing": "Z" in self.sizes,
            "frame interval": "T" in self.sizes,
            "position": any(self.offsets.values()),
            "frame times": self.times,
            "channel names": any(channel.name for channel in channels),
            "channel colours": any(channel.colour for channel in channels),
            "optics": any(map(self.optics, channels or [Channel()])),
            "inverted display": self.shown == "inverted",
            MAKERS_NOTE: EXIF in self.notes and self.notes[EXIF].has_makers_note,
        }
        found |= dict.fromkeys(self.unknown_units, True)
        return [name for name, present in found.items() if present] + list(self.notes)

    @property
    def unknown_units(self) -> list[str]:
        """Name, as `contents` does, the units that are neither a length nor a time."""
        return [f"the unit {unit}" for unit in self.units.values() if not units.is_known(unit)]

    def mapped(self, change: Callable[[Any], Any], **changes: Any) -> "Picture":
        """Return it with a lazy change made to every level of its pyramid."""
        data, *coarser = (change(as_dask(level)) for level in (self.data, *self.coarser))
        return replace(self, data=data, coarser=coarser, **changes)

    def in_order(self, letters: str) -> "Picture":
        """Return it with its axes in this order. Those that are not listed come first."""
        order = sorted(range(len(self.axes)), key=lambda i: letters.find(self.axes[i]))
        if order == sorted(order):
            return self
        axes = "".join(self.axes[i] for i in order)
        return self.mapped(lambda level: level.transpose(order), axes=axes)

    def split(self, letters: str) -> list["Picture"]:
        """Return an image for each index along these axes, such as stage positions."""
        letter = next((each for each in letters if each in self.axes), None)
        if letter is None:
            return [self]
        axis, rest = self.axes.index(letter), self.axes.replace(letter, "", 1)
        pictures = []
        for i in range(self.data.shape[axis]):
            data, *coarser = (Part(level, axis, i) for level in (self.data, *self.coarser))
            pictures += replace(self, data=data, coarser=coarser, axes=rest).split(letters)
        return pictures

    def upright(self, orientation: int | None) -> "Picture":
        """Apply an orientation tag of EXIF or TIFF, or else XMP's, so that none is left to apply."""
        turned, orientation = self, orientation or xmp.orientation(self.notes.get(XMP, b""))
        y, x = map(self.axes.find, "YX")
        if orientation in range(5, 9):
            other = {"X": "Y", "Y": "X"}
            turned = turned.mapped(
                lambda level: level.swapaxes(y, x),
                sizes={other.get(a, a): size for a, size in self.sizes.items()},
                units={other.get(a, a): unit for a, unit in self.units.items()},
            )
        for axis, flipped in ((y, (3, 4, 7, 8)), (x, (2, 3, 6, 7))):
            if orientation in flipped:
                turned = turned.mapped(partial(np.flip, axis=axis))
        notes, size = dict(self.notes), (turned.length("X"), turned.length("Y"))
        notes |= {EXIF: notes[EXIF].upright(*size)} if EXIF in notes else {}
        notes |= {XMP: xmp.upright(notes[XMP], *size)} if XMP in notes else {}
        return replace(turned, notes=notes)


def _is_linear(profile: bytes) -> bool:
    """Tell a colour profile whose tone curve is a straight line, as for a linear export."""
    with suppress(struct.error, TypeError):
        for i in range(struct.unpack_from(">I", profile, 128)[0]):
            tag, start = struct.unpack_from(">4sI", profile, 132 + 12 * i)
            if tag in (b"gTRC", b"kTRC"):
                kind, count, first = struct.unpack_from(">4s4xIH", profile + bytes(2), start)
                if kind == b"para":  # a power, as a fixed-point number
                    return struct.unpack_from(">I", profile, start + 12)[0] == 1 << 16
                return count in (0, 2) or (count, first) == (1, 1 << 8)
    return False


def hex_colour(red: int, green: int, blue: int) -> str:
    """Write a colour as `Channel` holds it."""
    return f"{int(red):02X}{int(green):02X}{int(blue):02X}"
