"""The Deconvolve widget."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from napari.layers import Image

from ... import methods
from ...core.psf.measured import width_text
from ...layers._evidence import prepared_psfs
from ...layers._geometry import level_data
from ...layers._origin import RECORD
from ...layers._request import Request
from ...layers._results import Computed
from ...methods._psf import Psf
from ...methods._psfs import fit_frame
from ...psf import Fit
from ...stack.layout import Layout
from ..controls import Control, LogSlider, Numbers, advanced, choice, number, toggle
from ..frame import MethodWidget
from .psf_controls import FROM_LAYER, PsfControls
from .psf_controls import TIPS as PSF_TIPS

_METHODS = {
    "Sharp edges (TV)": "tv",
    "Fine texture (non-local)": "nonlocal",
    "Fluorescence (Richardson-Lucy)": "richardson_lucy",
    "Smooth shapes (Hessian)": "hessian",
    "Wavelets (published)": "wavelet",
}
_NOISES = {"Even (photographs)": "gaussian", "Photon (fluorescence)": "poisson"}
_BORDERS = {"Assume nothing": "unknown", "Wrap around": "periodic"}
_MEASURED = ("microscope", "from_beads")
_ROUGH_STEPS = 3
_CHOSEN = {
    "iterations": "{:.0f} steps",
    "strength": "smoothing {:.2g}",
    "background": "background {:.4g}",
}
_TIPS = {
    "strength": "More hides noise and ringing; less shows finer detail (strength).",
    "iterations": "More steps show finer detail, and more speckle.",
    "noise": "Photon noise grows with the light, and the result is never negative.",
    "method": "What the sharp image is expected to look like.",
    "auto_background": "Take the background from the darkest parts of the image.",
    "background": "The level recorded without light, such as the camera's offset. It is removed.",
    "boundary": "Real images go on beyond their borders; only simulated ones wrap around.",
    "band_weights": "How much each of the 4 wavelet levels is shrunk, finest first.",
    "rho": "The momentum of the paper's second-degree step.",
    "gamma": "The length of the paper's second-degree step.",
    "inner_steps": "How often that step is taken.",
}


class Deconvolve(MethodWidget):
    """Undoes a blur."""

    method_function = methods.deconvolve
    allows_volumes = True
    shows_removed = True
    tips = _TIPS | PSF_TIPS

    def _declare(self) -> list[Control]:
        self._psf = psf = PsfControls(self._viewer, self._axes, self.image)
        self._suited = False  #: whether the controls have been set for a microscope
        self._found: dict[Any, dict[str, Any]] = {}  #: what the last result chose, by its inputs
        strength = LogSlider("strength", "Smoothing", None, 1e-6, 1)
        background = number("background", "Background", 0.0, 0, 1e9)
        for name in ("psf_kind", "psf"):
            psf[name].changed.connect(self._suit_psf)
        psf["spacing"].changed.connect(self._suit_spacing)
        psf["show_psf"].changed.connect(self._show_psf)
        psf["psf_fit"].changed.connect(self._fit)
        strength.changed.connect(self._suit_strength)
        background.changed.connect(lambda: setattr(self.auto_background, "value", False))
        wavelet = (
            Numbers("band_weights", "Level weights", "1, 0.5, 0.25, 0.125"),
            number("rho", "Rho", self._default("rho"), 0.01, 1.99, 0.05),
            number("gamma", "Gamma", self._default("gamma"), 0.01, 1.99, 0.05),
            number("inner_steps", "Inner steps", self._default("inner_steps"), 0, 1000),
        )
        priors = {"method": [name for name in _METHODS.values() if name != "richardson_lucy"]}
        return [
            *psf.main,
            Control(choice("method", "Method", _METHODS)),
            Control(strength, priors),
            Control(
                Numbers("iterations", "Steps", "automatic", True), {"method": ["richardson_lucy"]}
            ),
            Control(choice("noise", "Noise", _NOISES), priors),
            *advanced(
                Control(toggle("auto_background", "Find the background"), argument=False),
                Control(background, {"auto_background": [False]}),
                Control(choice("boundary", "Borders", _BORDERS)),
                *psf.finer,
                *(Control(widget, {"method": ["wavelet"]}) for widget in wavelet),
            ),
        ]

    def _adopt(self, layer: Any) -> None:
        name = (
            layer.name.lower() if isinstance(layer, Image) and RECORD not in layer.metadata else ""
        )
        if self.psf.value is None and "psf" in name:
            self.psf.value, self.psf_kind.value = layer, "layer"
        elif kind := layer.metadata.get("varimg_blur"):  # as a sample says
            self.psf_kind.value = kind

    def _is_next_image(self, layer: Any) -> bool:
        awaited = self._psf.kind in FROM_LAYER and self.psf.value is None
        return super()._is_next_image(layer) and not (awaited and self.image.value is not None)

    def _image_changed(self) -> None:
        self._psf.fill()
        super()._image_changed()
        if self._psf.kind == "microscope":
            self.volumes.value = self._axes.has_depth

    def _changed(self, *_: Any) -> None:
        super()._changed()
        if not self._closed and self._axes.is_ready:
            self._psf.optics.refresh(self._psf.kind == "microscope")

    def _suit_psf(self) -> None:
        """Set what follows from the kind of PSF; the user may change it back."""
        kind, layer = self._psf.kind, self.psf.value
        deep = layer is not None and layer.ndim > 2  # only microscopes have such a PSF
        if (suited := kind in _MEASURED or (kind == "layer" and deep)) != self._suited:
            self._suited = self.auto_background.value = suited
            self.noise.value = "poisson" if suited else "gaussian"
            self.method.value = "richardson_lucy" if suited else "tv"
            self.dtype.value = "float32" if suited else None
        if kind in ("disk", "motion", "estimate"):
            self.volumes.value = False
        elif kind == "microscope":
            self.volumes.value = self._axes.has_depth
            self._suit_spacing()
        elif kind in FROM_LAYER and layer is not None:
            self.volumes.value = deep

    def _suit_spacing(self) -> None:
        """Three sizes for a microscope's PSF mean a volume."""
        typed, able = self.spacing.value, self._axes.is_ready and self._axes.can_be_volume
        if self._psf.kind == "microscope" and isinstance(typed, tuple) and len(typed) == 3 and able:
            self.volumes.value = True

    def _suit_strength(self, strength: float | None) -> None:
        """A script that sets a strength wants a method that has one."""
        if strength is not None and self.method.value == "richardson_lucy":
            self.method.value = "hessian"

    def _missing(self) -> str | None:
        return super()._missing() or self._psf.missing()

    def _options(self, source: Any) -> dict[str, Any]:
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

    def _rough(self) -> Mapping[str, Any]:
        """Take a few steps, with what was last found in this image instead of measuring again."""
        method = "tv" if self.method.value == "nonlocal" else self.method.value
        found = self._found.get((self.image.value, self.method.value, self.noise.value), {})
        found = found if len(self._axes.sources) == 1 else {}
        rough: dict[str, Any] = {"adaptive": False, "method": method, "max_iter": _ROUGH_STEPS}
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

    def _take(self, function: str, parameters: dict[str, Any]) -> None:
        if (psf := parameters.pop("psf")) is not None:
            self._psf.take(psf)
        self.strength.value = parameters.pop("strength")
        automatic = (level := parameters.pop("background")) == "auto"
        self.background.value = 0 if automatic else level
        self.auto_background.value = automatic

    def _learn(self, results: Sequence[Computed]) -> None:
        super()._learn(results)
        self._psf.show_found(results[0].summary.estimated_psf)
        record, key = results[0].record, (self.image.value, self.method.value, self.noise.value)
        chosen = {name: record["parameters"][name] for name in record["requested"]}
        self._found = {
            key: {k: np.mean(chosen[k]).item() for k in ("strength", "background") if k in chosen}
        }
        steps = record["parameters"].get("iterations")
        self.iterations.suggest("automatic" + f" ({steps})" * isinstance(steps, int))

    def _choices(self, results: Sequence[Computed]) -> list[str]:
        known = self.spacing.is_known and not self.spacing.complaint()
        voxel = (self.spacing.sizes() or self._axes.pixel_size()[0]) if known else None
        lines = []
        for result in results:
            used, count = result.record["parameters"], len(result.summary.psfs)
            for c, psf in enumerate(result.summary.psfs):
                parts = [
                    form.format(np.median(_of_channel(used[name], c, count)))
                    for name, form in _CHOSEN.items()
                    if used.get(name)
                ]
                parts.append(
                    f"PSF {width_text(psf, voxel if len(voxel or ()) == psf.ndim else None)} wide"
                )
                names = [result.record["sources"]["image"]] * (len(results) > 1) + [
                    f"channel {c + 1}"
                ] * (count > 1)
                text = ": ".join([*names, ", ".join(parts)])
                lines.append(f"{text[0].upper()}{text[1:]}.")
        if self._psf.kind == "estimate":
            lines.append("Judge an estimated PSF by eye: a shake is one thin line.")
        return lines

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
            self._actions.say(
                " ".join(self._wording.findings(fit.findings)), any(f.warns for f in fit.findings)
            )

        self._actions.launch(lambda hear: fit_frame(model, data, layout, frame, 0, hear), fill)

    def _show_psf(self) -> None:
        if (missing := self._missing()) or self._actions.task:
            self._actions.say(missing or "Wait for the run to end, or cancel it.", True)
            return
        source, axes = self._selected_source(), self._axes
        request = next(q for q, own in self._orders(False) if own is source)
        request.frame, grid, typed = axes.current(), axes.grid, self.spacing.sizes()
        placement = {
            "scale": typed or [grid.spacing([axis])[0] for axis in axes.spatial],
            "units": ["um" if typed and grid.is_length(a) else grid.units[a] for a in axes.spatial],
            "axis_labels": [grid.placement["axis_labels"][axis] for axis in axes.spatial],
        }

        def add(psf: Any, took: str) -> None:
            look = {"gamma": 0.5, "colormap": "magma", "rgb": False}
            self._viewer.add_image(
                psf,
                name="PSF as used" + f" for {source.name}" * (len(axes.sources) > 1),
                metadata={RECORD: {}},
                **look,
                **placement,
            )
            self._actions.say("")

        self._actions.launch(lambda progress: prepared_psfs(request, progress)[0], add)


def _of_channel(value: Any, channel: int, count: int) -> list[float]:
    """Return a channel's values in each frame, from a parameter as a record holds it."""
    flat = not isinstance(value, list) or (
        len(value) == count and not any(isinstance(v, list) for v in value)
    )
    rows = (np.ravel(row) for row in ([value] if flat else value))
    return [row[channel % len(row)] for row in rows]
