"""The controls for a microscope's optics. Each value shows whether it is the file's, typed or assumed."""

import inspect
from collections.abc import Callable

import numpy as np
from magicgui.widgets import ComboBox, Widget
from napari.layers import Image

from ... import psf
from ...calls.description import Optics
from ...calls.psfs import completed
from ...core.psf.sampling import nyquist_steps
from ...layers._origin import channel_name, identity, optics
from ...methods._json import Json
from ...psf._optics import usual_excitation
from ..axes import Axes
from ..controls import Control, Numbers, Paragraph, button, choice, number, toggle
from ..shared import PixelSize

_KINDS = {
    "Widefield": "widefield",
    "Confocal": "confocal",
    "Spinning disk": "spinning_disk",
    "Two-photon": "two_photon",
    "Light sheet": "light_sheet",
}
#: The control of each argument of `psf.microscope`.
_CONTROLS = {
    **{name: f"psf_{name}" for name in ("na", "wavelength", "index", "pinhole", "sample_index")},
    **{name: f"psf_{name}" for name in ("reverse_z", "sheet_thickness")},
    **{"kind": "psf_optics", "depth": "psf_sample_depth"},
}
_ASKED = {
    "na": "aperture (NA)",
    "wavelength": "emission wavelength",
}  # no default would be likely to be right
_DEFAULTS = {k: p.default for k, p in inspect.signature(psf.microscope).parameters.items()}
_BLANK: dict[str, Json] = {name: _DEFAULTS[name] for name in _CONTROLS} | {
    "na": 0,
    "wavelength": 0,
    "depth": None,
}
_COARSE = 1.3  # times Nyquist's size, from which little is gained
TIPS = {
    "psf_optics": "The type of microscope.",
    "psf_na": "The numerical aperture, as printed on the objective.",
    "psf_wavelength": "The wavelength that the dye of the chosen layer emits.",
    "psf_others": "What the dyes of the other channel layers emit, from the bottom of the list up.",
    "psf_index": "The refractive index: air 1.0, water 1.33, oil 1.515.",
    "psf_sample_index": "The refractive index of the sample, such as 1.33 for living cells.",
    "psf_sample_depth": "How far below the coverslip the sample lies. It matters if its index differs.",
    "psf_reverse_z": "Tick it if the first plane is the deepest.",
    "psf_by_depth": "Give each plane the PSF of its own depth. “Depth” is then the first plane's.",
    "psf_pinhole": "The pinhole's diameter in Airy units.",
    "psf_sheet_thickness": "The light sheet's thickness at half its brightness.",
    "psf_fit": "Find the NA that this stack really has and, if the sample's index differs, its depth.",
    "psf_notes": "Whether the pixels are fine enough for these optics.",
}


def _part(
    widget: Widget, matters: Callable[[], bool] | None = None, **when: list[object]
) -> Control:
    return Control(widget, {"psf_kind": ["microscope"], **when}, False, matters=matters)


class OpticsControls:
    """Shows a layer's optics. What is typed stays with that layer's image."""

    def __init__(
        self, axes: Axes, image: ComboBox, spacing: PixelSize, is_needed: Callable[[], bool]
    ) -> None:
        self._axes, self._image, self._spacing = axes, image, spacing
        self.main = [
            _part(choice("psf_optics", "Microscope", _KINDS)),
            _part(number("psf_na", "Aperture (NA)", 0.0, 0, 1.7, 0.01)),
            _part(number("psf_index", "Immersion", 1.515, 1, 2, 0.001)),
            _part(number("psf_wavelength", "Emission, nm", 0.0, 0, 1500, 5)),
            _part(Numbers("psf_others", "Other dyes, nm", ""), matters=self._lacks_others),
            _part(
                number("psf_sheet_thickness", "Sheet, µm", 2.0, 0.1, 100, 0.1),
                psf_optics=["light_sheet"],
            ),
            spacing.control(is_needed),
        ]
        self.finer = [
            _part(Paragraph("psf_notes")),
            _part(button("psf_fit", "Fit the optics to the image")),
            _part(
                number("psf_pinhole", "Pinhole, Airy", 1.0, 0.1, 10, 0.1),
                psf_optics=["confocal", "spinning_disk"],
            ),
            _part(Numbers("psf_sample_index", "Sample's index", "as the immersion", True)),
            _part(Numbers("psf_sample_depth", "Depth, µm", "0", True)),
            _part(toggle("psf_reverse_z", "The first plane is the deepest"), volumes=[True]),
            _part(toggle("psf_by_depth", "The blur changes with depth"), volumes=[True]),
        ]
        self._named = {control.widget.name: control.widget for control in (*self.main, *self.finer)}
        self._boxes = {name: self._named[control] for name, control in _CONTROLS.items()}
        self._boxes["others"] = self._named["psf_others"]
        self._typed: dict[object, dict[str, Json]] = {}
        self._fitted: dict[object, dict[str, Json]] = {}
        self._filling = False
        self._named["psf_notes"].label = " "
        self._boxes["wavelength"].native.setDecimals(0)
        for name in _ASKED:
            self._boxes[name].native.setSpecialValueText("unknown")
        for name, box in self._boxes.items():
            box.changed.connect(lambda *_, name=name: self._note(name))

    def _key(self, name: str) -> object:
        """Return what a typed value stays with: a wavelength its layer, all else the whole image."""
        if (layer := self._image.value) is None:
            return None
        return layer.unique_id if name in ("wavelength", "others") else identity(layer)

    def _note(self, name: str) -> None:
        if not self._filling:
            self._typed.setdefault(self._key(name), {})[name] = self._boxes[name].value

    @property
    def typed(self) -> dict[str, Json]:
        """The arguments that the user gave for the chosen layer."""
        given = {name: self._typed.get(self._key(name), {}).get(name) for name in _CONTROLS}
        return {k: v for k, v in given.items() if v is not None and (v or k not in _ASKED)}

    @property
    def _stated(self) -> Optics:
        return {} if self._image.value is None else optics(self._image.value)

    @property
    def _others(self) -> list[Image]:
        return [layer for layer in self._axes.sources if layer is not self._image.value]

    def fill(self) -> None:
        """Show what was typed for the chosen layer, and otherwise what its file says."""
        if self._image.value is not None:  # it was typed before there was an image
            for name, value in self._typed.pop(None, {}).items():
                self._typed.setdefault(self._key(name), {})[name] = value
        others = self._typed.get(self._key("others"), {}).get("others")
        values, self._filling = {**_BLANK, **self._stated, **self.typed, "others": others}, True
        try:
            for name, box in self._boxes.items():
                shown = values[name]
                box.value = min(max(shown, box.min), box.max) if hasattr(box, "min") else shown
        finally:
            self._filling = False

    def take(self, model: Optics, others: list[float] | None) -> None:
        """Take a model's arguments as typed, in place of all that was."""
        for name in self._boxes:
            self._typed.get(self._key(name), {}).pop(name, None)
        self.fill()
        for name, value in {**model, "others": others}.items():
            if name in self._boxes and value is not None and value != self._stated.get(name):
                self._boxes[name].value = value
                self._note(name)

    def take_fit(self, fit: psf.Fit) -> None:
        """Fill in what a fit found."""
        found = self._fitted[self._key("na")] = {}
        for name in ("na", "depth", "reverse_z"):
            if name in fit.model:
                self._boxes[name].value = fit.model[name]
                self._note(name)
                found[name] = self._boxes[name].value
        self.refresh(True)

    def _source(self, name: str) -> str:
        if (value := self.typed.get(name)) is not None:
            return "fitted" if self._fitted.get(self._key(name), {}).get(name) == value else "typed"
        return "file" if name in self._stated else "assumed"

    def _lacks_others(self) -> bool:
        """Tell whether the wavelength of another channel is typed, or has to be."""
        unknown = not all("wavelength" in optics(layer) for layer in self._others)
        return unknown or bool(self._others and self._boxes["others"].value)

    def refresh(self, shown: bool) -> None:
        """Mark each value's source."""
        self._boxes["others"].suggest(", ".join(map(channel_name, self._others)))
        for name in ("na", "wavelength", "index", "pinhole", "sheet_thickness"):
            self._boxes[name].native.setSuffix(f"  ({self._source(name)})")
        self._boxes["kind"].label = "Assumed type" if self._source("kind") == "assumed" else "Type"
        is_whole = shown and not self.missing()
        self._named["psf_notes"].say(self._sampling() if is_whole else "")
        self._named["psf_fit"].enabled = is_whole or not shown

    def _nyquist_steps(self, source: Image) -> tuple[float, float]:
        given = _DEFAULTS | self.arguments(source)
        kind, emission = given["kind"], given["wavelength"]
        lights = emission / 1000, (given["excitation"] or usual_excitation(emission, kind)) / 1000
        return nyquist_steps(
            kind, given["na"], given["index"], *lights, given["pinhole"], given["sheet_thickness"]
        )

    def _sampling(self) -> str:
        """Say whether the pixels are fine enough for the channel that needs the finest."""
        along, across = np.min(list(map(self._nyquist_steps, self._axes.sources)), axis=0)
        sizes = self.arguments(self._image.value)["voxel_size"]
        coarse = [
            f"{limit:.2g} µm {way}"
            for way, size, limit in zip(("across", "along z"), sizes[::-2], (across, along))
            if size > _COARSE * limit
        ]
        if not coarse:
            return "The pixels are fine enough for these optics."
        return f"Finer pixels would record more: {' and '.join(coarse)}."

    def missing(self) -> str | None:
        """Say what is not known."""
        known = {**self._stated, **self.typed}
        unknown = [text for name, text in _ASKED.items() if name not in known]
        if not self._spacing.is_known:
            unknown.append("pixel size in micrometres")
        if unknown:
            return f"Type the {' and the '.join(unknown)}."
        if known["na"] >= known.get("index", _DEFAULTS["index"]):
            return "The aperture must be below the immersion index."
        if self._wavelengths() is None:
            names = ", ".join(layer.name for layer in self._others)
            return f"Under “Other dyes”, give the emission wavelength of each of: {names}."
        return self._spacing.complaint()

    def _wavelengths(self) -> dict[Image, float] | None:
        typed, others = self._boxes["others"].value, self._others
        found = typed if typed and others else [optics(x).get("wavelength", 0) for x in others]
        whole = not isinstance(found, str) and len(found) == len(others) and all(found)
        return dict(zip(others, found)) if whole else None

    @property
    def model(self) -> str:
        """The function of `psf` that the controls stand for."""
        deep = self._named["psf_by_depth"].value and len(self._axes.spatial) == 3
        return "by_depth" if deep else "microscope"

    def asked(self, source: Image) -> dict[str, Json]:
        """Return what the user gave for one layer. All else is left to the layer, or to each file."""
        given = self.typed
        if self._spacing.value is not None or not self._axes.grid.is_length(-1):
            given["voxel_size"] = self._spacing.sizes() or self._axes.pixel_size()[0]
        if source is not self._image.value:
            given["wavelength"] = (self._wavelengths() or {})[source]
        return {k: v for k, v in given.items() if v != optics(source).get(k)}

    def arguments(self, source: Image) -> dict[str, Json]:
        """Return all that is known of one layer's optics."""
        return completed(
            self.asked(source), {**optics(source), "voxel_size": self._axes.pixel_size()[0]}
        )
