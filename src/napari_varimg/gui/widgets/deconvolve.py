"""The Deconvolve widget."""

from typing import Any

from napari.layers import Image
from napari.utils.notifications import show_error

from ... import methods
from ..controls import Control, LogSlider, Numbers, advanced, choice, number
from ..frame import MethodWidget
from ..worker import Background, sentence
from . import psf_controls

_PRIORS = {
    "Sharp edges (TV)": "tv",
    "Smooth shapes (Hessian)": "hessian",
    "Wavelets (published)": "wavelet",
}
_NOISES = {"Even (photographs)": "gaussian", "Photon (fluorescence)": "poisson"}
_BORDERS = {"Assume nothing": "unknown", "Wrap around": "periodic"}
_TIPS = {
    "strength": "More hides noise and ringing; less shows finer detail (strength).",
    "noise": "Photon noise grows with the light, and the result is never negative.",
    "method": "What the sharp image is expected to look like.",
    "background": "The level recorded without light, such as the camera's offset. It is removed.",
    "boundary": "Real images go on beyond their borders; only simulated ones wrap around.",
    "band_weights": "How much each of the 4 wavelet levels is shrunk, finest first.",
    "rho": "The momentum of the paper's second-degree step.",
    "gamma": "The length of the paper's second-degree step.",
    "inner_steps": "How often that step is taken.",
}


class Deconvolve(MethodWidget):
    """Undoes a known blur."""

    method_function = methods.deconvolve
    allows_volumes = True
    tips = _TIPS | psf_controls.TIPS

    def _declare(self) -> list[Control]:
        blur, finer = psf_controls.main_controls(self._viewer), psf_controls.advanced_controls()
        named = {control.widget.name: control.widget for control in (*blur, *finer)}
        named["psf_kind"].changed.connect(self._suit_psf)
        named["psf"].changed.connect(self._suit_psf)
        named["show_psf"].changed.connect(self._show_psf)
        wavelet = (
            Numbers("band_weights", "Level weights", "1, 0.5, 0.25, 0.125"),
            number("rho", "Rho", self._default("rho"), 0.01, 1.99, 0.05),
            number("gamma", "Gamma", self._default("gamma"), 0.01, 1.99, 0.05),
            number("inner_steps", "Inner steps", self._default("inner_steps"), 0, 1000),
        )
        return [
            *blur,
            Control(LogSlider("strength", "Smoothing", None, 1e-6, 1)),
            Control(choice("noise", "Noise", _NOISES)),
            *advanced(
                Control(choice("method", "Favour", _PRIORS)),
                Control(number("background", "Background", 0.0, 0, 1e9)),
                Control(choice("boundary", "Borders", _BORDERS)),
                *finer,
                *(Control(widget, {"method": ["wavelet"]}) for widget in wavelet),
            ),
        ]

    def _adopt(self, layer: Any) -> None:
        named = isinstance(layer, Image) and "psf" in layer.name.lower()
        if named and self.psf.value is None and "varimg" not in layer.metadata:
            self.psf.value, self.psf_kind.value = layer, "layer"

    def _suit_psf(self) -> None:
        """Set what follows from the kind of PSF; the user may change it back."""
        kind, layer = self.psf_kind.value, self.psf.value
        if kind in ("microscope", "from_beads"):
            self.noise.value, self.method.value = "poisson", "hessian"
        if kind in ("disk", "motion"):
            self.volumes.value = False
        elif kind == "microscope":
            self.volumes.value = self._axes.has_depth
        elif kind in ("layer", "from_beads") and layer is not None:
            self.volumes.value = layer.ndim > 2

    def _missing(self) -> str | None:
        if missing := super()._missing():
            return missing
        kind, axes = self.psf_kind.value, self._axes
        if kind in ("layer", "from_beads") and self.psf.value is None:
            return f"Choose the layer that holds the {'PSF' if kind == 'layer' else 'beads'}."
        if kind == "microscope" and psf_controls.voxel_size(self, axes.grid, axes.spatial) is None:
            return "The layer has no scale: give the pixel size in micrometres under Advanced."
        return None

    def _options(self) -> dict[str, Any]:
        spatial = self._axes.spatial
        options = {
            "psf": psf_controls.described_psf(self, self._axes.grid, spatial),
            **super()._options(),
        }
        if self.psf_kind.value in ("layer", "from_beads"):
            options["spatial_axes"] = spatial
            if self.psf_resample.value:
                options["psf_spacing"] = tuple(abs(self.psf.value.scale[-len(spatial) :]).tolist())
        return options

    def _show_psf(self) -> None:
        if missing := self._missing():
            show_error(missing)
            return
        request, axes = self._requests(False)[0], self._axes
        scale = axes.grid.spacing(axes.spatial)

        def add(psf: Any) -> None:
            self._viewer.add_image(
                psf,
                name="PSF as used",
                scale=scale,
                gamma=0.5,
                colormap="magma",
                rgb=False,
                metadata={"varimg": {}},
            )

        self._side_tasks.append(
            Background(lambda _: request.prepared_psf(), add, lambda e: show_error(sentence(e)))
        )
