"""The Deconvolve widget."""

from collections.abc import Callable, Sequence

import numpy as np
from napari.layers import Image, Layer

from ... import methods
from ...core.findings import Finding
from ...core.jit import Array
from ...layers._evidence import prepared_psfs
from ...layers._geometry import level_data
from ...layers._origin import RECORD, is_photograph, optics
from ...layers._request import Request
from ...layers._results import Computed
from ...methods._declare import Arguments
from ...methods._json import Json
from ...methods._psf import Psf
from ...methods._psfs import fit_frame
from ...psf import Fit
from ...stack.layout import Layout
from ..account import of_findings
from ..controls import Control, LogSlider, Numbers, advanced, choice, number, toggle
from ..frame import MethodWidget
from ..remedies import Remedy, scaled
from ..shared import encoding, encoding_of
from ..starts import Suggestions
from .psf_controls import FLAT, FOUND, FROM_LAYER, PsfControls
from .psf_controls import TIPS as PSF_TIPS

_METHODS = {
    "Sharp edges (TV)": "tv",
    "Fine texture": "nonlocal",
    "Richardson-Lucy": "richardson_lucy",
    "Smooth shapes": "hessian",
    "Wavelets": "wavelet",
}
_NOISES = {"The same everywhere": "gaussian", "Grows with the light": "poisson"}
_BORDERS = {"Assume nothing": "unknown", "Wrap around": "periodic"}
#: The controls that give a blur's width, by its kind.
_WIDTHS = {"gaussian": "psf_sigma", "disk": "psf_radius", "motion": "psf_length"}
_NARROWER = 0.8
_ROUGH_STEPS = 3
_TIPS = {
    "strength": "More hides noise and ringing; less shows finer detail (strength).",
    "iterations": "More steps show finer detail, and more speckle.",
    "noise": "Photon noise grows with the light, as in fluorescence, and the result is then never negative.",
    "method": "What the sharp image is expected to look like. Richardson-Lucy is for fluorescence.",
    "auto_background": "Take the background from the darkest parts of the image.",
    "background": "The level recorded without light, such as the camera's offset. It is removed.",
    "boundary": "Real images go on beyond their borders; only simulated ones wrap around.",
    "band_weights": "How much each of the 4 wavelet levels is shrunk, finest first.",
    "rho": "Of the second-degree step (rho).",
    "gamma": "Of the second-degree step (gamma).",
    "inner_steps": "How often that step is taken.",
}


class Deconvolve(MethodWidget):
    """Undoes a blur."""

    method_function = methods.deconvolve
    allows_volumes = True
    removed_looks = "With the right PSF this is even noise. Shapes show where it fits badly, as models often do."
    tips = _TIPS | PSF_TIPS

    def _declare(self) -> list[Control]:
        self._psf = psf = PsfControls(self._viewer, self._axes, self.image, self._changed)
        self._found: dict[
            tuple[object, ...], dict[str, float]
        ] = {}  #: what the last result chose, by its inputs
        strength = LogSlider("strength", "Smoothing", None, 1e-6, 1)
        background = number("background", "Background", 0.0, 0, 1e9)
        psf["psf_sigma"].changed.connect(self._suit_sigma)
        psf["psf_fit"].changed.connect(self._fit)
        strength.changed.connect(self._suit_strength)
        background.changed.connect(lambda: setattr(self.auto_background, "value", False))
        wavelet = (
            Numbers("band_weights", "Level weights", "1, 0.5, 0.25, 0.125"),
            number("rho", "Momentum", self._default("rho"), 0.01, 1.99, 0.05),
            number("gamma", "Step length", self._default("gamma"), 0.01, 1.99, 0.05),
            number("inner_steps", "Inner steps", self._default("inner_steps"), 0, 1000),
        )
        return [
            *psf.main,
            encoding(self._axes),
            Control(choice("method", "Method", _METHODS)),
            Control(strength),
            Control(Numbers("iterations", "Steps", "automatic", True)),
            *advanced(
                *psf.finer,
                Control(choice("noise", "Noise", _NOISES)),
                Control(toggle("auto_background", "Find the background"), argument=False),
                Control(background, {"auto_background": [False]}),
                Control(choice("boundary", "Borders", _BORDERS)),
                *map(Control, wavelet),
            ),
        ]

    def _entries(self) -> list[tuple[str, str, Callable[[], None]]]:
        return [("show_psf", "Show the PSF", self._show_psf)]

    def _adopt(self, layer: Layer) -> None:
        name = (
            layer.name.lower() if isinstance(layer, Image) and RECORD not in layer.metadata else ""
        )
        if self.psf.value is None and "psf" in name:
            self.psf.value, self.psf_kind.value = layer, "layer"

    def _is_next_image(self, layer: Layer) -> bool:
        awaited = self._psf.kind in FROM_LAYER and self.psf.value is None
        return super()._is_next_image(layer) and not (awaited and self.image.value is not None)

    def _image_changed(self) -> None:
        self._psf.fill()
        super()._image_changed()

    def _changed(self, *_: object) -> None:
        super()._changed()
        if not (self._closed or self._starts.is_setting) and self._axes.is_ready:
            self._psf.optics.refresh(self._psf.kind == "microscope")

    def _suggestions(self) -> Suggestions:
        layer, axes = self.image.value, self._axes
        is_recorded = axes.is_measured or "na" in optics(layer)
        if is_photograph(layer) and not is_recorded:
            yield "psf_kind", "estimate"
        else:
            yield "psf_kind", "microscope" if is_recorded and not layer.rgb else "gaussian"
        kind, given = self._psf.kind, self.psf.value
        axes.allows_volumes = kind not in FLAT
        is_deep = kind in FROM_LAYER and given is not None and given.ndim > 2
        has_three_sizes = isinstance(typed := self.spacing.value, tuple) and len(typed) == 3
        is_volume = kind == "microscope" and (axes.has_depth or has_three_sizes)
        yield "volumes", axes.can_be_volume and (is_deep or is_volume)
        is_fluorescence = is_deep or kind in ("microscope", "from_beads")
        yield "method", "richardson_lucy" if is_fluorescence else "tv"
        yield "noise", "poisson" if is_fluorescence else "gaussian"
        yield "auto_background", is_fluorescence
        yield "dtype", "float32" if is_fluorescence else None
        yield "encoding", encoding_of(layer)

    def _suit_sigma(self) -> None:
        """A script that sets a sigma wants the blur that has one."""
        if "psf_kind" not in self._starts.chosen:
            self.psf_kind.value = "gaussian"

    def _remedy(self, finding: Finding) -> Remedy | None:
        if finding.kind == "psf_too_wide" and (name := _WIDTHS.get(self._psf.kind)):
            return scaled(self._named[name], _NARROWER, "Narrow the blur")
        if finding.kind == "psf_too_wide" and self._psf.kind == "microscope":
            return Remedy("Fit the optics", self._fit)
        return super()._remedy(finding)

    def _notes(self) -> list[str]:
        return [self.psf_notes.value] if self._psf.kind == "microscope" else []

    def _voxel(self) -> Sequence[float] | None:
        known = self.spacing.is_known and not self.spacing.complaint()
        return (self.spacing.sizes() or self._axes.pixel_size()[0]) if known else None

    def _suit_strength(self, strength: float | None) -> None:
        """A script that sets a strength wants a method that has one."""
        if strength is not None and self.method.value == "richardson_lucy":
            self.method.value = "hessian"

    def _missing(self) -> str | None:
        return super()._missing() or self._psf.missing()

    def _options(self, source: Image) -> dict[str, Json]:
        options, spatial = (
            {"psf": self._psf.described(source), **super()._options(source)},
            self._axes.spatial,
        )
        if self.auto_background.value:
            options["background"] = "auto"
        if isinstance(options.get("iterations"), float):
            options["iterations"] = round(options["iterations"])
        if self._psf.kind == "microscope":
            options["spatial_axes"] = spatial
        if self._psf.kind in FROM_LAYER:
            options["spatial_axes"] = spatial
            if not self.psf_resample.value:
                options["psf_spacing"] = options["spacing"] = (
                    options.get("spacing") or self._axes.pixel_size()[0]
                )
        return options

    def _rough(self) -> Arguments:
        """Take a few steps, with what was last found in this image instead of measuring again."""
        method = "tv" if self.method.value == "nonlocal" else self.method.value
        found = self._found.get((self.image.value, self.method.value, self.noise.value), {})
        found = found if len(self._axes.sources) == 1 else {}
        rough: dict[str, Json] = {"adaptive": False, "method": method, "max_iter": _ROUGH_STEPS}
        if self.auto_background.value and "background" in found:
            rough["background"] = found["background"]
        if method == "richardson_lucy":
            rough["iterations"] = _ROUGH_STEPS
        elif self.strength.value is None and "strength" in found:
            rough["strength"] = found["strength"]
        return rough

    def _for_files(self) -> Request:
        request = super()._for_files()
        if self._psf.kind == "microscope":
            each = list(map(self._psf.described, self._axes.sources))
            request.call = request.call.changed(
                psf=each if any(x != each[0] for x in each) else each[0]
            )
        return request

    def _take(self, function: str, parameters: dict[str, Json]) -> None:
        if (psf := parameters.pop("psf")) is not None:
            self._psf.take(psf)
        self.strength.value = parameters.pop("strength")
        automatic = (level := parameters.pop("background")) == "auto"
        self.background.value = 0 if automatic else level
        self.auto_background.value = automatic

    def _learn(self, results: Sequence[Computed]) -> None:
        super()._learn(results)
        summary = results[0].summary
        self._psf.show_found(next(iter(summary.psfs), None) if self._psf.kind in FOUND else None)
        record, key = results[0].record, (self.image.value, self.method.value, self.noise.value)
        chosen = {name: record["parameters"][name] for name in record["requested"]}
        self._found = {
            key: {k: np.mean(chosen[k]).item() for k in ("strength", "background") if k in chosen}
        }
        steps = record["parameters"].get("iterations")
        self.iterations.suggest("automatic" + f" ({steps})" * isinstance(steps, int))

    def _fit(self) -> None:
        if self._actions.task or self._missing():
            return
        layer, axes = self.image.value, self._axes
        model = Psf("fit", self._psf.optics.arguments(layer))
        layout = Layout.of(
            axes.shape, axes.channel_axis.value if not layer.rgb else "auto", axes.spatial, (2, 3)
        )
        data, frame = level_data(layer, axes.level.value), axes.current()

        def fill(fit: Fit, took: str) -> None:
            if layer is self.image.value:
                self._psf.optics.take_fit(fit)
            line = " ".join(self._wording.findings(f for f in fit.findings if not f.warns))
            self._actions.tell(
                of_findings(line, (f for f in fit.findings if f.warns), self._wording)
            )

        self._actions.launch(lambda hear: fit_frame(model, data, layout, frame, 0, hear), fill)

    def _show_psf(self) -> None:
        (request, source), axes = self._selected_order(), self._axes
        grid, typed = axes.grid, self.spacing.sizes()
        placement = {
            "scale": typed or [grid.spacing([axis])[0] for axis in axes.spatial],
            "units": ["um" if typed and grid.is_length(a) else grid.units[a] for a in axes.spatial],
            "axis_labels": [grid.placement["axis_labels"][axis] for axis in axes.spatial],
        }

        def add(psf: Array, took: str) -> None:
            look = {"gamma": 0.5, "colormap": "magma", "rgb": False}
            self._viewer.add_image(
                psf,
                name="PSF as used" + f" for {source.name}" * (len(axes.sources) > 1),
                metadata={RECORD: {}},
                **look,
                **placement,
            )
            self._actions.say("The PSF is in the picture's top left corner; zoom in to see it.")

        self._actions.launch(lambda progress: prepared_psfs(request, progress)[0], add)
