"""The controls that describe a PSF."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from magicgui.widgets import Label
from napari.layers import Image
from qtpy.QtCore import Qt
from qtpy.QtGui import QImage, QPixmap

from ...files.psfs import PsfText, with_optics
from ...layers._origin import optics
from ...layers._request import PsfModel
from ..axes import Axes
from ..controls import (
    Control,
    LogSlider,
    Numbers,
    button,
    choice,
    inputs,
    layer_choice,
    listed,
    number,
    toggle,
)
from ..shared import PixelSize

FROM_LAYER = ("layer", "from_beads")
_KINDS = {
    "Gaussian": "gaussian",
    "Microscope optics": "microscope",
    "Estimate from the image": "estimate",
    "From a layer": "layer",
    "From beads": "from_beads",
    "Out of focus (disk)": "disk",
    "Motion": "motion",
    "Box": "box",
}
#: For each model, the control of each argument.
_CONTROLS = {
    "gaussian": {"sigma": "psf_sigma"},
    "box": {"size": "psf_size"},
    "disk": {"radius": "psf_radius"},
    "motion": {"length": "psf_length", "angle": "psf_angle"},
    "from_beads": {"image": "psf"},
    "estimate": {"size": "psf_largest"},
    "microscope": {
        **{
            name: f"psf_{name}" for name in ("na", "wavelength", "index", "pinhole", "sample_index")
        },
        **{"kind": "psf_optics", "depth": "psf_sample_depth"},
    },
}
TIPS = {
    "psf_kind": "What blurred the image: its point spread function (PSF).",
    "psf": "An image of the blur, or of beads.",
    "psf_sigma": "The width of the blur, in pixels.",
    "psf_radius": "The radius of the blur circle, in pixels.",
    "psf_length": "How far the image moved, in pixels.",
    "psf_angle": "The direction of the movement, in degrees anticlockwise.",
    "psf_size": "The width of the box, in pixels.",
    "psf_largest": "The longest shake or widest blur to look for, in pixels.",
    "psf_found": "The blur that was found.",
    "psf_optics": "The type of microscope.",
    "psf_na": "The numerical aperture, as printed on the objective.",
    "psf_wavelength": "The wavelength that the dye of the chosen layer emits.",
    "psf_others": "What the dyes of the other channel layers emit, from the bottom of the list up.",
    "psf_index": "The refractive index: air 1.0, water 1.33, oil 1.515.",
    "psf_sample_index": "The refractive index of the sample, such as 1.33 for living cells.",
    "psf_sample_depth": "How far below the coverslip the sample lies. It matters if its index differs.",
    "show_psf": "Add the PSF, as it will be used, as a layer.",
    "psf_recenter": "Move its bright part to its middle, so that the result is not shifted.",
    "psf_subtract_background": "Remove the even level around it.",
    "psf_resample": "Bring it from its layer's scale to the image's pixel size.",
    "psf_pinhole": "The pinhole's diameter in Airy units.",
    "psf_depth": "For volumes: the depth of the blur, in planes.",
}
_THUMBNAIL = 72  # pixels


def _part(widget: Any, *kinds: str, **when: Any) -> Control:
    """Return a control that goes into the description of these kinds of PSF."""
    return Control(widget, {"psf_kind": kinds, **when}, argument=False)


class PsfControls:
    """Turns its controls into a PSF for each layer, and a PSF's description back into controls."""

    def __init__(self, viewer: Any, axes: Axes, image: Any) -> None:
        self._viewer, self._axes, self._image = viewer, axes, image
        layer = layer_choice("psf", "PSF layer", lambda: inputs(viewer, Image), ("(choose)", None))
        kinds, measured = (
            {"Widefield": "widefield", "Confocal": "confocal"},
            {"psf_kind": ["layer"]},
        )
        self.main = [
            Control(choice("psf_kind", "Blur", _KINDS), argument=False),
            _part(layer, *FROM_LAYER),
            _part(LogSlider("psf_sigma", "Sigma", 1.5, 0.3, 20), "gaussian"),
            _part(LogSlider("psf_radius", "Radius", 3.0, 0.5, 40), "disk"),
            _part(LogSlider("psf_length", "Length", 9.0, 1, 100), "motion"),
            _part(number("psf_angle", "Angle", 0.0, -180, 180), "motion"),
            _part(number("psf_size", "Width", 5, 1, 201), "box"),
            _part(Numbers("psf_largest", "Largest blur", "automatic", single=True), "estimate"),
            _part(Label(name="psf_found", label="Found"), "estimate"),
            _part(choice("psf_optics", "Microscope", kinds), "microscope"),
            _part(number("psf_na", "NA", 1.4, 0.05, 1.7, 0.01), "microscope"),
            _part(number("psf_index", "Immersion", 1.515, 1, 2, 0.001), "microscope"),
            _part(number("psf_wavelength", "Emission, nm", 520, 200, 1500, 5), "microscope"),
            _part(Numbers("psf_others", "Others, nm", ""), "microscope"),
            Control(PixelSize(axes)),
        ]
        pinhole = number("psf_pinhole", "Pinhole, AU", 1.0, 0.1, 10, 0.1)
        self.finer = [
            Control(button("show_psf", "Show the PSF"), argument=False),
            Control(toggle("psf_recenter", "Recentre the PSF"), measured),
            Control(toggle("psf_subtract_background", "Clear the PSF's background"), measured),
            _part(toggle("psf_resample", "Resample the PSF"), *FROM_LAYER),
            _part(pinhole, "microscope", psf_optics=["confocal"]),
            _part(
                Numbers("psf_sample_index", "Sample's index", "as the immersion", True),
                "microscope",
            ),
            _part(Numbers("psf_sample_depth", "Depth, µm", "0", True), "microscope"),
            _part(
                number("psf_depth", "Sigma along z", 2.0, 0, 50, 0.1), "gaussian", volumes=[True]
            ),
        ]
        self._named = {control.widget.name: control.widget for control in (*self.main, *self.finer)}
        self._filled: dict[str, Any] = {}  #: the optics as the controls took them from the layer

    def __getitem__(self, name: str) -> Any:
        return self._named[name]

    @property
    def kind(self) -> str:
        """The kind of PSF that is chosen."""
        return self["psf_kind"].value

    @property
    def _others(self) -> list[Any]:
        return [layer for layer in self._axes.sources if layer is not self._image.value]

    def fill(self) -> None:
        """Take the optics from the chosen layer's file."""
        found, self._filled = {} if self._image.value is None else optics(self._image.value), {}
        for name, control in _CONTROLS["microscope"].items():
            if name in found:
                box, value = self[control], found[name]
                box.value = value if name == "kind" else min(max(value, box.min), box.max)
                self._filled[name] = box.value
        self.show_found(None)

    def refresh(self) -> None:
        """Offer the other channels' wavelengths if there are any."""
        own = [optics(layer).get("wavelength", 0) for layer in self._others]
        self["psf_others"].visible = bool(own) and self.kind == "microscope"
        self["psf_others"].suggest(listed(own) if all(own) else "one for each other channel")

    def missing(self) -> str | None:
        """Say what is needed for a PSF."""
        if self.kind in FROM_LAYER and self["psf"].value is None:
            return f"Choose the layer that holds the {'PSF' if self.kind == 'layer' else 'beads'}."
        if self.kind != "microscope":
            return None
        if not self["spacing"].is_known:
            return "The layer has no scale: give the pixel size in micrometres."
        if self._wavelengths() is None:
            names = ", ".join(layer.name for layer in self._others)
            return f"Under “Others, nm”, give the emission wavelength of each of: {names}."
        return None

    def _wavelengths(self) -> dict[Any, float] | None:
        typed, others = self["psf_others"].value, self._others
        found = typed if typed and others else [optics(x).get("wavelength", 0) for x in others]
        whole = not isinstance(found, str) and len(found) == len(others) and all(found)
        return dict(zip(others, found)) if whole else None

    def described(self, source: Any) -> Any:
        """Return the layer or model that the controls describe for one layer."""
        if self.kind == "layer":
            return self["psf"].value
        values = {name: self[control].value for name, control in _CONTROLS[self.kind].items()}
        given, ndim = {k: v for k, v in values.items() if v is not None}, len(self._axes.spatial)
        if self.kind == "gaussian" and ndim == 3:
            given["sigma"] = (self["psf_depth"].value, *[given["sigma"]] * 2)
        elif self.kind == "box":
            given["size"] = (given["size"],) * ndim
        elif self.kind == "estimate" and isinstance(given.get("size"), float):
            given["size"] = round(given["size"])
        elif self.kind == "microscope":
            given["voxel_size"] = self["spacing"].sizes() or self._axes.pixel_size()[0]
            found = optics(source)
            given = {k: v for k, v in given.items() if k not in found or v != self._filled.get(k)}
            if source is not self._image.value:
                given["wavelength"] = (self._wavelengths() or {})[source]
            given = with_optics(given, found)
        return PsfModel(self.kind, given)

    def portable(self) -> Any:
        """Describe the PSF for any image: one model, or one for each channel."""
        if self.kind in FROM_LAYER:
            return None
        models = []
        for source in self._axes.sources:
            model, said = self.described(source).arguments, {}
            if self.kind == "microscope":  # each file is to give what this one gave
                said = optics(source)
                if self["spacing"].value is None and self._axes.grid.is_length(-1):
                    said["voxel_size"] = model["voxel_size"]
            models.append(
                {"model": self.kind, **{k: v for k, v in model.items() if v != said.get(k)}}
            )
        return models[0] if all(model == models[0] for model in models) else models

    def take(self, psf: Any) -> None:
        """Set the controls from a description in a record or in settings."""
        several = psf if isinstance(psf, list) and psf and not isinstance(psf[0], list) else [psf]
        models = [_as_model(each) if isinstance(each, str) else each for each in several]
        sources = self._axes.sources
        own = sources.index(self._image.value) if len(models) == len(sources) else 0
        model: dict[str, Any] = (
            dict(models[own]) if isinstance(models[own], Mapping) else {"layer": None}
        )
        kind, image = model.pop("model", "layer"), model.pop("image", model)
        self["psf_kind"].value = kind
        if kind in FROM_LAYER:
            self["psf"].value = self._layer_for(image)
            return
        for name in ("psf_largest", "psf_sample_index", "psf_sample_depth", "psf_others"):
            self[name].value = None
        self.fill()
        if kind == "gaussian" and np.size(model.get("sigma", 0)) == 3:
            self["psf_depth"].value = model["sigma"][0]
        for name, control in _CONTROLS[kind].items():
            if model.get(name) is not None:
                self[control].value = np.ravel(model[name])[-1].item()
        if len(models) > 1 and all("wavelength" in each for each in models):
            self["psf_others"].value = [m["wavelength"] for i, m in enumerate(models) if i != own]

    def _layer_for(self, described: Any) -> Any:
        """Return the layer that a record names, or open the file that settings name."""
        if isinstance(described, str):
            psf = PsfText(None, {"image": described}).make()[0][0]
            return self._viewer.add_image(
                psf, name=f"PSF {Path(described).stem}", visible=False, rgb=False
            )
        return next(
            (x for x in inputs(self._viewer, Image) if x.name == described.get("layer")), None
        )

    def show_found(self, psf: Any) -> None:
        """Show a picture of an estimated PSF, or none."""
        if psf is None:
            self["psf_found"].native.setText("after Preview or Run")
            return
        grey = np.ascontiguousarray(255 * np.sqrt(psf / psf.max()), np.uint8)
        image = QImage(
            grey.data, *grey.shape[::-1], grey.strides[0], QImage.Format.Format_Grayscale8
        )
        small = image.scaled(_THUMBNAIL, _THUMBNAIL, Qt.AspectRatioMode.KeepAspectRatio)
        self["psf_found"].native.setPixmap(QPixmap.fromImage(small.copy()))


def _as_model(text: str) -> dict[str, Any]:
    parsed = PsfText.parse(text)
    return {"model": parsed.name or "layer", **parsed.arguments}
