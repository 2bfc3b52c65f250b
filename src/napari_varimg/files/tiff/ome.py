"""OME-XML, read and written through ome-types."""

import re
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from enum import Enum
from pathlib import Path
from typing import TYPE_CHECKING, Any

import tifffile
from lxml import etree

from ...stack import units
from ..picture import IMMERSIONS, Channel, Picture, hex_colour
from .imagej import without_record

if TYPE_CHECKING:
    from ome_types.model import OME, Image, Objective
    from ome_types.model import Channel as OmeChannel

NOTES = "OME's acquisition details"
_HELD = {NOTES, "pixel size", "z spacing", "frame times", "position", "optics"}
_HELD |= {"channel names", "channel colours"}
#: The fields of `Channel` that OME has no place for. Its own pinhole is a length, which says little
#: without the microscope's inner magnification.
_OWN = {
    "pinhole": "pinhole in Airy units",
    "pinhole_wavelength": "wavelength of the Airy unit in nm",
    "na": "effective numerical aperture",
    "unmodelled": "technique",
}
_OWN_SPACE = "napari-varimg/optics"
_SIZES = {"T": "time_increment", **{letter: f"physical_size_{letter.lower()}" for letter in "ZYX"}}
_MODES = {
    "widefield": "WideField",
    "confocal": "LaserScanningConfocalMicroscopy",
    "spinning_disk": "SpinningDiskConfocal",
    "two_photon": "MultiPhotonMicroscopy",
    "light_sheet": "SPIM",
}
_SHARED = "instruments", "experimenters", "experiments", "experimenter_groups", "rois"
_NOT_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def parse(xml: str) -> "OME":
    """Return the model of some OME-XML, less any value that breaks the schema; None if that is not enough."""
    import ome_types  # slow to import
    from pydantic import ValidationError

    with warnings.catch_warnings(action="ignore"), suppress(Exception):
        while True:
            try:
                return ome_types.from_xml(xml, validate=False)
            except ValidationError as error:
                xml = _without(
                    xml, error.title, str(error.errors()[0]["loc"][0]), error.errors()[0]["input"]
                )
    return None


def _without(xml: str, element: str, field: str, value: object) -> str:
    """Take an attribute with this value out of all such elements. Raise if there is none."""
    root, removed = (
        etree.fromstring(xml.encode(), etree.XMLParser(resolve_entities=False, huge_tree=True)),
        0,
    )
    for each in root.iter(f"{{*}}{element}"):
        for name, text in each.items():
            if name.lower() == field.replace("_", "") and _is_written_as(value, text):
                del each.attrib[name]
                removed += 1
    if not removed:
        raise ValueError(f"{element} has no {field}.")
    return etree.tostring(root, encoding="unicode")


def _is_written_as(value: object, text: str) -> bool:
    with suppress(ValueError):
        return text == value or str(float(text)) == str(float(str(value)))
    return False


def _in(
    value: float | None, unit: Enum, convert: Callable[[str], float | None], factor: float = 1
) -> float | None:
    return value and value * (convert(unit.value) or 1) * factor


def number_of(model: "OME", tiff: tifffile.TiffFile, series: tifffile.TiffPageSeries) -> int:
    """Return which image of the model a series is. tifffile skips those whose files are absent."""
    images = model.images if model else []
    found = [each for each in tiff.series if each.kind == "ome"]
    if len(found) == len(images):
        return next(number for number, each in enumerate(found) if each is series)
    page = series.pages[0]
    for number, image in enumerate(images):
        for block in image.pixels.tiff_data_blocks:
            own = block.uuid is None or block.uuid.value == model.uuid
            name = tiff.filehandle.name if own else Path(block.uuid.file_name or "").name
            if (name, block.ifd) == (page.parent.filehandle.name, page.index):
                return number
    return len(images)


def _objective(model: "OME", image: "Image") -> "Objective":
    """Return the objective that an image names, or the only one that it can have been taken with."""
    every = [(scope.id, each) for scope in model.instruments for each in scope.objectives]
    named, scope = image.objective_settings, image.instrument_ref
    found = [each for _, each in every if named and each.id == named.id] or [
        each for owner, each in every if scope is None or owner == scope.id
    ]
    return found[0] if len({(each.lens_na, each.immersion) for each in found}) == 1 else None


def read(model: "OME", number: int, picture: Picture) -> None:
    """Describe a picture by one image of a model."""
    picture.flavour = "ome"
    if model is None or number >= len(model.images):
        picture.notes["OME-XML that is not valid"] = True
        return
    image = model.images[number]
    pixels, picture.name = image.pixels, image.name or ""
    for letter, key in _SIZES.items():
        picture.measure(letter, getattr(pixels, key), getattr(pixels, f"{key}_unit").value)
    settings = image.objective_settings
    if objective := _objective(model, image):
        picture.na = objective.lens_na
        picture.immersion = IMMERSIONS.get(objective.immersion and objective.immersion.value)
    picture.immersion = (settings and settings.refractive_index) or picture.immersion
    own = {
        note.id: {each.k: each.value for each in note.value.ms}
        for note in getattr(model.structured_annotations, "map_annotations", ())
        if note.namespace == _OWN_SPACE
    }
    picture.channels = [_channel(each, own) for each in pixels.channels]
    first = {p.the_t: p for p in pixels.planes if not (p.the_z or p.the_c)}
    times = [_in(p.delta_t, p.delta_t_unit, units.seconds) for _, p in sorted(first.items())]
    if "T" in picture.axes and len(times) == pixels.size_t and None not in times:
        picture.times = [time or 0.0 for time in times]
    for letter in "ZYX" if 0 in first else "":
        place, unit = (
            getattr(first[0], f"position_{letter.lower()}{end}") for end in ("", "_unit")
        )
        if place and (given := units.micrometres(unit.value)) and picture.micrometres(letter):
            picture.offsets[letter] = (
                place * given / (units.micrometres(picture.units[letter]) or 1)
            )
    told = (
        without_record(image.description or "") or image.acquisition_date or image.annotation_refs
    )
    (picture.notes if told or model.instruments or model.rois else picture.hints)[NOTES] = (
        model,
        number,
    )
    picture.notes |= {"the plate's layout": True} if model.plates else {}


def _channel(channel: "OmeChannel", own: dict[str, dict[str, str]]) -> Channel:
    coloured = "color" in channel.model_fields_set and channel.color is not None
    light = channel.illumination_type, channel.contrast_method
    light = light if getattr(light[0], "value", "") == "Transmitted" else (None, None)
    noted = next((own[link.id] for link in channel.annotation_refs if link.id in own), {})
    numbers = {
        k: float(noted[key]) for k, key in _OWN.items() if key in noted and k != "unmodelled"
    }
    told = Channel(
        channel.name or "",
        hex_colour(*channel.color.as_rgb_tuple()[:3]) if coloured else "",
        emission=_in(
            channel.emission_wavelength, channel.emission_wavelength_unit, units.micrometres, 1e3
        ),
        excitation=_in(
            channel.excitation_wavelength,
            channel.excitation_wavelength_unit,
            units.micrometres,
            1e3,
        ),
    ).recorded_as(*(word.value for word in (channel.acquisition_mode, *light) if word))
    return replace(told, unmodelled=noted.get(_OWN["unmodelled"], told.unmodelled), **numbers)  # type: ignore[arg-type]


def _text(text: str) -> str:
    return _NOT_XML.sub("\ufffd", text)


def describe(path: Path, picture: Picture, record_line: str) -> set[str]:
    """Add a picture's metadata to the bare OME-XML that tifffile has written. Return what it holds."""
    from ome_types import model as m  # slow to import

    model = parse(tifffile.tiffcomment(path) or "")
    if source := picture.notes.get(NOTES) or picture.hints.get(NOTES):
        _inherit(model, source[0], source[0].images[source[1]], picture.picked)
    image = model.images[0]
    pixels = image.pixels
    image.name = _text(picture.name) or image.name
    image.description = "\n".join(
        filter(None, [without_record(image.description or ""), record_line])
    )
    held = set(_HELD)
    for letter, size in picture.sizes.items():
        unit = picture.units.get(letter, "")
        known = (units.seconds if letter == "T" else units.micrometres)(unit)
        # Without a unit, OME would read micrometres or seconds. Only lengths can be in pixels.
        if letter in _SIZES and (known or (size != 1 and letter != "T")):
            setattr(pixels, _SIZES[letter], size)
            setattr(pixels, f"{_SIZES[letter]}_unit", units.symbol(unit) if known else "pixel")
            held |= {"frame interval"} if letter == "T" else set()
    for own, channel in zip(picture.channels, pixels.channels):
        channel.name = _text(own.name) or channel.name
        if own.colour:
            channel.color = m.Color(f"#{own.colour}")
        channel.emission_wavelength = channel.emission_wavelength or own.emission or None
        channel.excitation_wavelength = channel.excitation_wavelength or own.excitation or None
        channel.acquisition_mode = channel.acquisition_mode or _MODES.get(own.kind)
        _note_optics(model, channel, own)
    if (picture.na or picture.immersion) and not model.instruments:
        objective = m.Objective(id="Objective:0", lens_na=picture.na)
        model.instruments = [m.Instrument(id="Instrument:0", objectives=[objective])]
        image.instrument_ref = m.InstrumentRef(id="Instrument:0")
        image.objective_settings = m.ObjectiveSettings(
            id=objective.id, refractive_index=picture.immersion
        )
    if not pixels.planes:
        pixels.planes = [
            m.Plane(the_z=0, the_c=0, **fields) for fields in _planes(picture, pixels.size_t)
        ]
    tifffile.tiffcomment(path, model.to_xml().encode())
    return held


def _note_optics(model: "OME", channel: "OmeChannel", own: Channel) -> None:
    from ome_types import model as m  # slow to import

    if not (values := {key: str(v) for name, key in _OWN.items() if (v := getattr(own, name))}):
        return
    name = "Annotation:optics:" + re.sub(r"\s", "", ":".join(values.values()))
    model.structured_annotations = model.structured_annotations or m.StructuredAnnotations()
    notes = model.structured_annotations.map_annotations
    if all(note.id != name for note in notes):
        notes.append(m.MapAnnotation(id=name, namespace=_OWN_SPACE, value=values))
    if all(link.id != name for link in channel.annotation_refs):
        channel.annotation_refs.append(m.AnnotationRef(id=name))


def _planes(picture: Picture, frames: int) -> list[dict[str, Any]]:
    place: dict[str, Any] = {}
    for letter in "ZYX":
        if picture.offsets.get(letter) and picture.micrometres(letter):
            key = f"position_{letter.lower()}"
            place |= {
                key: picture.offsets[letter],
                f"{key}_unit": units.symbol(picture.units[letter]),
            }
    if len(picture.times) == frames:
        return [{"the_t": t, "delta_t": time, **place} for t, time in enumerate(picture.times)]
    return [{"the_t": 0, **place}] if place else []


def _inherit(model: "OME", source: "OME", image: "Image", picked: list[int | None] | None) -> None:
    """Take over all that a source says about an image, but for how its pixels are stored."""
    written, image = model.images[0].pixels, image.model_copy(deep=True)
    kept, image.pixels = image.pixels, written
    numbers = picked or range(len(kept.channels))
    if len(numbers) == len(written.channels):
        for place, (number, new) in enumerate(zip(numbers, written.channels)):
            if number is not None and number < len(kept.channels):
                stored = {"id": new.id, "samples_per_pixel": new.samples_per_pixel}
                written.channels[place] = kept.channels[number].model_copy(update=stored, deep=True)
        if (kept.size_z, kept.size_t) == (written.size_z, written.size_t):
            written.planes = [
                plane.model_copy(update={"the_c": place})
                for plane in kept.planes
                for place, number in enumerate(numbers)
                if plane.the_c == number
            ]
    for name in _SHARED:
        setattr(model, name, getattr(source, name))
    model.images, model.structured_annotations = [image], source.structured_annotations
