"""The controls that describe a PSF."""

from typing import Any

from magicgui.widgets import PushButton
from napari.layers import Image

from ..layers._request import PsfModel
from .controls import Control, LogSlider, choice, inputs, layer_choice, number, toggle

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


def main_controls(viewer: Any) -> list[Control]:
    """Return the choice of PSF, and the controls of each kind."""
    widgets = {
        layer_choice(
            "psf",
            "PSF layer",
            "An image of the blur, or of beads.",
            lambda: inputs(viewer, Image),
            ("(choose)", None),
        ): ("layer", "from_beads"),
        LogSlider("psf_sigma", "Sigma", "The width of the blur, in pixels.", 1.5, 0.3, 20): (
            "gaussian",
        ),
        LogSlider(
            "psf_radius", "Radius", "The radius of the blur circle, in pixels.", 3.0, 0.5, 40
        ): ("disk",),
        LogSlider("psf_length", "Length", "How far the image moved, in pixels.", 9.0, 1, 100): (
            "motion",
        ),
        number(
            "psf_angle",
            "Angle",
            "The direction of the movement, in degrees anticlockwise.",
            0.0,
            -180,
            180,
        ): ("motion",),
        number("psf_size", "Width", "The width of the box, in pixels.", 5, 1, 201): ("box",),
        choice(
            "psf_optics",
            "Microscope",
            "The type of microscope.",
            {"Widefield": "widefield", "Confocal": "confocal"},
        ): ("microscope",),
        number(
            "psf_na",
            "NA",
            "The numerical aperture, as printed on the objective.",
            1.4,
            0.05,
            1.7,
            0.01,
        ): ("microscope",),
        number(
            "psf_wavelength",
            "Emission, nm",
            "The wavelength that the dye emits.",
            520,
            200,
            1500,
            5,
        ): ("microscope",),
        number(
            "psf_index",
            "Immersion",
            "The refractive index: air 1.0, water 1.33, oil 1.515.",
            1.515,
            1,
            2,
            0.001,
        ): ("microscope",),
    }
    return [
        Control(
            choice(
                "psf_kind",
                "Blur",
                "What blurred the image: its point spread function (PSF).",
                _KINDS,
            ),
            argument=False,
        ),
        *(Control(w, when={"psf_kind": kinds}, argument=False) for w, kinds in widgets.items()),
    ]


def advanced_controls() -> list[Control]:
    """Return the corrections of a measured PSF, and the button that shows any PSF."""
    measured = {"psf_kind": ("layer",)}
    show = PushButton(
        name="show_psf",
        text="Show the PSF",
        label="",
        tooltip="Add the PSF, as it will be used, as a layer.",
    )
    return [
        Control(show, True, argument=False),
        Control(
            toggle(
                "psf_recenter",
                "Recentre the PSF",
                "Move its bright part to its middle, so that the result is not shifted.",
            ),
            True,
            measured,
        ),
        Control(
            toggle(
                "psf_subtract_background",
                "Clear the PSF's background",
                "Remove the even level around it.",
            ),
            True,
            measured,
        ),
        Control(
            toggle(
                "psf_resample",
                "Resample the PSF",
                "Bring it from its layer's scale to the image's pixel size.",
            ),
            True,
            {"psf_kind": ("layer", "from_beads")},
            False,
        ),
        Control(
            number(
                "psf_pinhole",
                "Pinhole, AU",
                "The pinhole's diameter in Airy units.",
                1.0,
                0.1,
                10,
                0.1,
            ),
            True,
            {"psf_kind": ("microscope",), "psf_optics": ("confocal",)},
            False,
        ),
        Control(
            number(
                "psf_depth",
                "Sigma along z",
                "For volumes: the depth of the blur, in planes.",
                2.0,
                0,
                50,
                0.1,
            ),
            True,
            {"psf_kind": ("gaussian",), "volumes": (True,)},
            False,
        ),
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
