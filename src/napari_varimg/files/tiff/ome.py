"""OME-XML, read and written through ome-types."""

import re
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

import tifffile

from ...stack import units
from ..picture import Channel, Picture, hex_colour, kind_of_microscope
from .imagej import without_record

NOTES = "OME's acquisition details"
HELD = {NOTES, "pixel size", "z spacing", "frame interval", "frame times", "position", "optics"}
HELD |= {"channel names", "channel colours"}
_SIZES = {"T": "time_increment", **{letter: f"physical_size_{letter.lower()}" for letter in "ZYX"}}
_MODES = {
    "widefield": "WideField",
    "confocal": "LaserScanningConfocalMicroscopy",
    "spinning_disk": "SpinningDiskConfocal",
    "two_photon": "MultiPhotonMicroscopy",
    "light_sheet": "SPIM",
}
_INDICES = {"Oil": 1.515, "Water": 1.333, "WaterDipping": 1.333, "Air": 1.0, "Glycerol": 1.47}
_SHARED = "instruments", "experimenters", "experiments", "experimenter_groups", "rois"
_NOT_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def parse(xml: str) -> Any:
    """Return the model of some OME-XML, or None if it breaks the schema beyond repair."""
    import ome_types  # slow to import

    with warnings.catch_warnings(action="ignore"), suppress(Exception):
        return ome_types.from_xml(xml, validate=False)
    return None


def _in(value: float | None, unit: Any, convert: Any, factor: float = 1) -> float | None:
    return value and value * (convert(unit.value) or 1) * factor


def read(model: Any, number: int, picture: Picture) -> None:
    """Describe a picture by one image of a model."""
    picture.flavour = "ome"
    if model is None or number >= len(model.images):
        picture.notes["OME-XML that is not valid"] = True
        return
    image = model.images[number]
    pixels, picture.name = image.pixels, image.name or ""
    for letter, key in _SIZES.items():
        picture.measure(letter, getattr(pixels, key), getattr(pixels, f"{key}_unit").value)
    objectives = {
        each.id: each for instrument in model.instruments for each in instrument.objectives
    }
    settings = image.objective_settings
    if objective := objectives.get(settings.id if settings else next(iter(objectives), "")):
        picture.na = objective.lens_na
        picture.immersion = _INDICES.get(objective.immersion and objective.immersion.value)
    picture.immersion = (settings and settings.refractive_index) or picture.immersion
    picture.channels = list(map(_channel, pixels.channels))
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


def _channel(channel: Any) -> Channel:
    coloured = "color" in channel.model_fields_set and channel.color is not None
    return Channel(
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
        kind=kind_of_microscope(channel.acquisition_mode),
    )


def _text(text: str) -> str:
    return _NOT_XML.sub("\ufffd", text)


def describe(path: Path, picture: Picture, record_line: str) -> None:
    """Add a picture's metadata to the bare OME-XML that tifffile has written."""
    from ome_types import model as m  # slow to import

    model = parse(tifffile.tiffcomment(path) or "")
    if source := picture.notes.get(NOTES) or picture.hints.get(NOTES):
        _inherit(model, source[0], source[0].images[source[1]])
    image = model.images[0]
    pixels = image.pixels
    image.name = _text(picture.name) or image.name
    image.description = "\n".join(
        filter(None, [without_record(image.description or ""), record_line])
    )
    for letter, size in picture.sizes.items():
        unit = picture.units.get(letter)
        known = (units.seconds if letter == "T" else units.micrometres)(unit)
        if letter in _SIZES and (known or size != 1):
            setattr(pixels, _SIZES[letter], size)
            if known or letter != "T":  # without a unit, OME would read micrometres
                setattr(
                    pixels,
                    f"{_SIZES[letter]}_unit",
                    units.symbol(unit) if unit and known else "pixel",
                )
    for own, channel in zip(picture.channels, pixels.channels):
        channel.name = _text(own.name) or channel.name
        if own.colour:
            channel.color = m.Color(f"#{own.colour}")
        channel.emission_wavelength = channel.emission_wavelength or own.emission or None
        channel.excitation_wavelength = channel.excitation_wavelength or own.excitation or None
        channel.acquisition_mode = channel.acquisition_mode or _MODES.get(own.kind)
    if picture.na and not model.instruments:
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


def _inherit(model: Any, source: Any, image: Any) -> None:
    """Take over all that a source says about an image, but for how its pixels are stored."""
    written, image = model.images[0].pixels, image.model_copy(deep=True)
    kept, image.pixels = image.pixels, written
    if all(
        getattr(kept, f"size_{letter}") == getattr(written, f"size_{letter}") for letter in "ztc"
    ):
        written.planes = kept.planes
        if len(kept.channels) == len(written.channels):
            for old, new in zip(kept.channels, written.channels):
                old.samples_per_pixel = new.samples_per_pixel
            written.channels = kept.channels
    for name in _SHARED:
        setattr(model, name, getattr(source, name))
    model.images, model.structured_annotations = [image], source.structured_annotations
