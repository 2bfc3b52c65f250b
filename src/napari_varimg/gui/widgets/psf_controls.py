"""The controls that describe a PSF."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
from magicgui.widgets import ComboBox, Label, Widget
from napari import Viewer
from napari.layers import Image
from qtpy.QtCore import Qt
from qtpy.QtGui import QImage, QPixmap

from ...core.jit import Array
from ...files.inputs import read_psf
from ...methods._json import Json
from ...methods._psf import Psf
from ..axes import Axes
from ..controls import (
    Control,
    LogSlider,
    Numbers,
    button,
    choice,
    inputs,
    layer_choice,
    number,
    toggle,
)
from ..shared import PixelSize
from .marks import Marks
from .optics_controls import TIPS as OPTICS_TIPS
from .optics_controls import OpticsControls

FROM_LAYER = ("layer", "from_beads")
_KINDS = {
    "Gaussian": "gaussian",
    "Microscope optics": "microscope",
    "Estimate it": "estimate",
    "The trail of a light": "from_point",
    "From a PSF layer": "layer",
    "From beads": "from_beads",
    "Out of focus (disk)": "disk",
    "Straight motion": "motion",
    "Box": "box",
}
FOUND = ("estimate", "from_point")
FLAT = (*FOUND, "disk", "motion")  #: the kinds that a volume cannot have
#: For each model, the control of each argument.
_CONTROLS = {
    "gaussian": {"sigma": "psf_sigma"},
    "box": {"size": "psf_size"},
    "disk": {"radius": "psf_radius"},
    "motion": {"length": "psf_length", "angle": "psf_angle"},
    "from_beads": {"image": "psf"},
    "estimate": {"size": "psf_largest"},
    "from_point": {"size": "psf_largest"},
}
TIPS = OPTICS_TIPS | {
    "psf_kind": "What blurred the image: its point spread function (PSF).",
    "psf": "An image of the blur, or of beads.",
    "psf_sigma": "The width of the blur, in pixels.",
    "psf_radius": "The radius of the blur circle, in pixels.",
    "psf_length": "How far the image moved, in pixels.",
    "psf_angle": "The direction of the movement, in degrees anticlockwise.",
    "psf_size": "The width of the box, in pixels.",
    "psf_largest": "The longest shake or widest blur to look for, in pixels.",
    "psf_found": "The blur that was found. Judge it by eye: a shake is one thin line.",
    "psf_point": "Then click on the trail of one small light that stands alone and is not burnt out.",
    "psf_region": "Then drag a box around a blurred part with clear edges. Delete the box to use it all.",
    "show_psf": "Add the PSF, as it will be used, as a layer.",
    "psf_recenter": "Move its bright part to its middle, so that the result is not shifted.",
    "psf_subtract_background": "Remove the even level around it.",
    "psf_resample": "Bring it from its layer's scale to the image's pixel size.",
    "psf_full_light": "Makes spots as bright in a thin stack as in a deep one, to compare them.",
    "psf_depth": "For volumes: the depth of the blur, in planes.",
}
_THUMBNAIL = 72  # pixels


def _part(widget: Widget, *kinds: str, **when: list[object]) -> Control:
    """Return a control that goes into the description of these kinds of PSF."""
    return Control(widget, {"psf_kind": kinds, **when}, argument=False)


class PsfControls:
    """Turns its controls into a PSF for each layer, and a PSF's description back into controls."""

    def __init__(
        self, viewer: Viewer, axes: Axes, image: ComboBox, changed: Callable[[], None]
    ) -> None:
        self._viewer, self._axes, self._image = viewer, axes, image
        layer = layer_choice("psf", "PSF layer", lambda: inputs(viewer, Image), ("(choose)", None))
        measured = {"psf_kind": ["layer"]}
        self._marks, self._has_found = Marks(viewer, axes, image, changed), False
        self.optics = OpticsControls(axes, image, PixelSize(axes), self._needs_pixel_size)
        self.main = [
            Control(choice("psf_kind", "Blur", _KINDS), argument=False),
            _part(layer, *FROM_LAYER),
            _part(LogSlider("psf_sigma", "Sigma, pixels", 1.5, 0.3, 20), "gaussian"),
            _part(LogSlider("psf_radius", "Radius, pixels", 3.0, 0.5, 40), "disk"),
            _part(LogSlider("psf_length", "Length, pixels", 9.0, 1, 100), "motion"),
            _part(number("psf_angle", "Angle, degrees", 0.0, -180, 180), "motion"),
            _part(number("psf_size", "Width, pixels", 5, 1, 201), "box"),
            _part(button("psf_point", "Pick a light", self._marks.pick_point), "from_point"),
            _part(
                button("psf_region", "Mark a part to estimate from", self._marks.pick_box),
                "estimate",
            ),
            replace(
                _part(Label(name="psf_found", label="Blur found"), *FOUND),
                matters=lambda: self._has_found,
            ),
            *self.optics.main,
        ]
        self.finer = [
            _part(Numbers("psf_largest", "Largest blur", "automatic", single=True), *FOUND),
            Control(toggle("psf_recenter", "Recentre the PSF"), measured),
            Control(toggle("psf_subtract_background", "Clear the PSF's background"), measured),
            _part(toggle("psf_resample", "Resample the PSF"), *FROM_LAYER),
            *self.optics.finer,
            Control(toggle("psf_full_light", "Count light beyond the stack"), {"volumes": [True]}),
            _part(
                number("psf_depth", "Sigma, planes", 2.0, 0, 50, 0.1), "gaussian", volumes=[True]
            ),
        ]
        self._named = {control.widget.name: control.widget for control in (*self.main, *self.finer)}
        self["psf_resample"].value = True

    def __getitem__(self, name: str) -> Widget:
        return self._named[name]

    @property
    def kind(self) -> str:
        """The kind of PSF that is chosen."""
        return self["psf_kind"].value

    def _needs_pixel_size(self) -> bool:
        given = self["psf"].value
        is_scaled = self.kind in FROM_LAYER and given is not None and set(given.scale) != {1}
        return self.kind == "microscope" or is_scaled

    def fill(self) -> None:
        """Follow the chosen layer."""
        self.optics.fill()
        self.show_found(None)

    def missing(self) -> str | None:
        """Say what is needed for a PSF."""
        if self.kind in FROM_LAYER and self["psf"].value is None:
            return f"Choose the layer that holds the {'PSF' if self.kind == 'layer' else 'beads'}."
        if self.kind == "from_point" and self._marks.point is None:
            return "Press “Pick a light”, and click on the trail of one small light."
        return self.optics.missing() if self.kind == "microscope" else None

    def described(self, source: Image) -> Image | dict[str, Json]:
        """Return the layer or model that the controls describe for one layer."""
        if self.kind == "layer":
            return self["psf"].value
        if self.kind == "microscope":
            return {"model": self.optics.model, **self.optics.asked(source)}
        values = {name: self[control].value for name, control in _CONTROLS[self.kind].items()}
        given, ndim = {k: v for k, v in values.items() if v is not None}, len(self._axes.spatial)
        if self.kind == "gaussian" and ndim == 3:
            given["sigma"] = (self["psf_depth"].value, *[given["sigma"]] * 2)
        elif self.kind == "box":
            given["size"] = (given["size"],) * ndim
        elif self.kind in FOUND:
            given |= {"size": round(size)} if isinstance(size := given.get("size"), float) else {}
            place = (
                {"point": self._marks.point}
                if self.kind == "from_point"
                else {"region": self._marks.box}
            )
            given |= {name: value for name, value in place.items() if value}
        return {"model": self.kind, **given}

    def take(self, psfs: list[Psf]) -> None:
        """Set the controls from the PSFs of a record or of settings."""
        sources = self._axes.sources
        own = sources.index(self._image.value) if len(psfs) == len(sources) else 0
        psf, model = psfs[own], psfs[own].arguments
        kind = self["psf_kind"].value = "microscope" if psf.is_optical else psf.model or "layer"
        if kind in FROM_LAYER:
            self["psf"].value = self._layer_for(psf)
        elif psf.is_optical:
            others = [
                each.arguments.get("wavelength", 0) for i, each in enumerate(psfs) if i != own
            ]
            self.optics.take(model, others if others and all(others) else None)
            self["psf_by_depth"].value = psf.model == "by_depth"
        else:
            self["psf_largest"].value = None
            if kind == "gaussian" and np.size(model.get("sigma", 0)) == 3:
                self["psf_depth"].value = model["sigma"][0]
            for name, control in _CONTROLS[kind].items():
                if model.get(name) is not None:
                    self[control].value = np.ravel(model[name])[-1].item()

    def _layer_for(self, psf: Psf) -> Image | None:
        """Return the layer that a record names, or open the file that settings name."""
        if psf.file:
            psf = read_psf(psf)
            placement = {"scale": psf.sizes, "units": "um"} if psf.sizes and all(psf.sizes) else {}
            name, data = f"PSF {Path(psf.source).stem}", (psf.images or ())[0]
            return self._viewer.add_image(data, name=name, visible=False, rgb=False, **placement)
        return next(
            (x for x in inputs(self._viewer, Image) if psf.source == {"layer": x.name}), None
        )

    def show_found(self, psf: Array | None) -> None:
        """Show a picture of an estimated PSF, or none."""
        self._has_found = psf is not None
        self["psf_found"].visible = self._has_found and self.kind in FOUND
        if psf is None:
            return
        grey = np.ascontiguousarray(255 * np.sqrt(psf / psf.max()), np.uint8)
        image = QImage(
            grey.data, *grey.shape[::-1], grey.strides[0], QImage.Format.Format_Grayscale8
        )
        small = image.scaled(_THUMBNAIL, _THUMBNAIL, Qt.AspectRatioMode.KeepAspectRatio)
        self["psf_found"].native.setPixmap(QPixmap.fromImage(small.copy()))
