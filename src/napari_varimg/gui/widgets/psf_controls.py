"""The controls that describe a PSF."""

from typing import Any

from magicgui.widgets import PushButton
from napari.layers import Image

from ...layers._request import PsfModel
from ..controls import Control, LogSlider, choice, inputs, layer_choice, number, toggle

_KINDS = {
    "Gaussian": "gaussian",
    "From a layer": "layer",
    "Microscope optics": "microscope",
    "From beads": "from_beads",
    "Out of focus (disk)": "disk",
    "Motion": "motion",
    "Box": "box",
}
_MICROMETRES = {"nanometer": 1e-3, "micrometer": 1.0, "millimeter": 1e3, "meter": 1e6}
TIPS = {
    "psf_kind": "What blurred the image: its point spread function (PSF).",
    "psf": "An image of the blur, or of beads.",
    "psf_sigma": "The width of the blur, in pixels.",
    "psf_radius": "The radius of the blur circle, in pixels.",
    "psf_length": "How far the image moved, in pixels.",
    "psf_angle": "The direction of the movement, in degrees anticlockwise.",
    "psf_size": "The width of the box, in pixels.",
    "psf_optics": "The type of microscope.",
    "psf_na": "The numerical aperture, as printed on the objective.",
    "psf_wavelength": "The wavelength that the dye emits.",
    "psf_index": "The refractive index: air 1.0, water 1.33, oil 1.515.",
    "show_psf": "Add the PSF, as it will be used, as a layer.",
    "psf_recenter": "Move its bright part to its middle, so that the result is not shifted.",
    "psf_subtract_background": "Remove the even level around it.",
    "psf_resample": "Bring it from its layer's scale to the image's pixel size.",
    "psf_pinhole": "The pinhole's diameter in Airy units.",
    "psf_depth": "For volumes: the depth of the blur, in planes.",
}


def _part(widget: Any, *kinds: str, **when: Any) -> Control:
    """Return a control that goes into the description of these kinds of PSF."""
    return Control(widget, {"psf_kind": kinds, **when}, argument=False)


def main_controls(viewer: Any) -> list[Control]:
    """Return the choice of PSF, and the controls of each kind."""
    layer = layer_choice("psf", "PSF layer", lambda: inputs(viewer, Image), ("(choose)", None))
    optics = {"Widefield": "widefield", "Confocal": "confocal"}
    return [
        Control(choice("psf_kind", "Blur", _KINDS), argument=False),
        _part(layer, "layer", "from_beads"),
        _part(LogSlider("psf_sigma", "Sigma", 1.5, 0.3, 20), "gaussian"),
        _part(LogSlider("psf_radius", "Radius", 3.0, 0.5, 40), "disk"),
        _part(LogSlider("psf_length", "Length", 9.0, 1, 100), "motion"),
        _part(number("psf_angle", "Angle", 0.0, -180, 180), "motion"),
        _part(number("psf_size", "Width", 5, 1, 201), "box"),
        _part(choice("psf_optics", "Microscope", optics), "microscope"),
        _part(number("psf_na", "NA", 1.4, 0.05, 1.7, 0.01), "microscope"),
        _part(number("psf_wavelength", "Emission, nm", 520, 200, 1500, 5), "microscope"),
        _part(number("psf_index", "Immersion", 1.515, 1, 2, 0.001), "microscope"),
    ]


def advanced_controls() -> list[Control]:
    """Return the corrections of a measured PSF, and the button that shows any PSF."""
    measured = {"psf_kind": ["layer"]}
    pinhole = number("psf_pinhole", "Pinhole, AU", 1.0, 0.1, 10, 0.1)
    return [
        Control(PushButton(name="show_psf", text="Show the PSF", label=""), argument=False),
        Control(toggle("psf_recenter", "Recentre the PSF"), measured),
        Control(toggle("psf_subtract_background", "Clear the PSF's background"), measured),
        _part(toggle("psf_resample", "Resample the PSF"), "layer", "from_beads"),
        _part(pinhole, "microscope", psf_optics=["confocal"]),
        _part(number("psf_depth", "Sigma along z", 2.0, 0, 50, 0.1), "gaussian", volumes=[True]),
    ]


def voxel_size(widget: Any, grid: Any, axes: tuple[int, ...]) -> tuple[float, ...] | None:
    """Return the pixel size in micrometres: as typed, or the layer's unless that is unset."""
    if widget.spacing.value is not None:
        return widget.spacing.value
    units = [str(grid.placement["units"][axis]) for axis in axes]
    sizes = tuple(size * _MICROMETRES.get(unit, 1) for size, unit in zip(grid.spacing(axes), units))
    return None if sizes[-1] == 1 and units[-1] == "pixel" else sizes


def described_psf(widget: Any, grid: Any, axes: tuple[int, ...]) -> Any:
    """Return the layer or model that the controls describe."""
    kind, volume = widget.psf_kind.value, len(axes) == 3
    if kind == "layer":
        return widget.psf.value
    sigma = widget.psf_sigma.value
    arguments = {
        "gaussian": {"sigma": (widget.psf_depth.value, sigma, sigma) if volume else sigma},
        "box": {"size": (widget.psf_size.value,) * len(axes)},
        "disk": {"radius": widget.psf_radius.value},
        "motion": {"length": widget.psf_length.value, "angle": widget.psf_angle.value},
        "from_beads": {"image": widget.psf.value},
        "microscope": {
            "na": widget.psf_na.value,
            "wavelength": widget.psf_wavelength.value,
            "voxel_size": voxel_size(widget, grid, axes),
            "index": widget.psf_index.value,
            "kind": widget.psf_optics.value,
            "pinhole": widget.psf_pinhole.value,
        },
    }
    return PsfModel(kind, arguments[kind])
