"""The five widgets. Each declares its controls; `MethodWidget` does the rest."""

import inspect
from collections.abc import Callable
from typing import Any

from napari.layers import Image, Labels
from napari.utils.notifications import show_error

from .. import methods
from ..layers._request import Request
from . import psf_controls
from .colours import MARKERS, MASK
from .controls import Control, LogSlider, Numbers, choice, inputs, layer_choice, number, toggle
from .frame import MethodWidget
from .worker import Task, sentence

_ACE = {"method": ("grid", "levels", "polynomial")}
_MISSING_ONLY = "missing"


def _solver() -> Control:
    options = {"Fastest": "auto", "Uzawa (published)": "uzawa"}
    return Control(choice("solver", "Solver", "Both give the same picture.", options), True)


def _overlays(widget: MethodWidget, viewer: Any) -> Callable[[], list[Any]]:
    """Return what lists the layers that can lie over a widget's image, Labels first."""
    return lambda: [
        x for kind in (Labels, Image) for x in inputs(viewer, kind) if x is not widget.image.value
    ]


class Enhance(MethodWidget):
    """Automatic Color Enhancement, and histogram equalisation."""

    method_function = methods.ace

    def _declare(self) -> list[Control]:
        kinds = {
            "ACE": "grid",
            "Histogram equalisation": "equalize",
            "ACE by levels (published)": "levels",
            "ACE by polynomial (published)": "polynomial",
        }
        weights = {
            "Near and far (1/r)": "inverse",
            "Near (Gaussian)": "gaussian",
            "All alike": "uniform",
        }
        mask = layer_choice(
            "mask",
            "Only inside",
            "Only the painted pixels count and change.",
            _overlays(self, self._viewer),
            ("(whole image)", None),
        )
        return [
            Control(
                LogSlider(
                    "alpha",
                    "Contrast",
                    "How strongly faint differences are amplified (alpha).",
                    self._default("alpha"),
                    1,
                    50,
                ),
                when=_ACE,
            ),
            Control(
                toggle(
                    "keep_hue",
                    "Keep the hues",
                    "Change only the brightness, and leave any colour cast.",
                )
            ),
            Control(
                choice(
                    "method",
                    "Method",
                    "ACE adapts to each pixel's surroundings; equalisation treats all alike.",
                    kinds,
                ),
                True,
            ),
            Control(
                number(
                    "percentile",
                    "Saturate, %",
                    "Let this share of pixels go pure black and white, so that hot pixels do not dim the rest.",
                    0.0,
                    0,
                    20,
                    0.01,
                ),
                True,
            ),
            Control(
                choice(
                    "weight", "Compare with", "Which pixels each one is compared with.", weights
                ),
                True,
                _ACE,
            ),
            Control(
                LogSlider(
                    "sigma",
                    "Reach",
                    "How far, in pixels, the comparison reaches.",
                    self._default("sigma"),
                    2,
                    500,
                ),
                True,
                {**_ACE, "weight": ("gaussian",)},
            ),
            Control(
                number(
                    "levels",
                    "Levels",
                    "More are more exact, and slower.",
                    self._default("levels"),
                    2,
                    256,
                ),
                True,
                {"method": ("levels",)},
            ),
            Control(
                number(
                    "degree",
                    "Degree",
                    "An odd number. Higher is more exact, and slower.",
                    self._default("degree"),
                    1,
                    25,
                    2,
                ),
                True,
                {"method": ("polynomial",)},
            ),
            *self._strokes(mask, {"Paint mask": "Paint the area to enhance."}, MASK, advanced=True),
        ]

    def _function(self) -> Callable[..., Any]:
        return methods.equalize if self.method.value == "equalize" else methods.ace


class Inpaint(MethodWidget):
    """Fills what is painted over."""

    method_function = methods.inpaint
    allows_volumes = True

    def _declare(self) -> list[Control]:
        kinds = {
            "Continue edges": "anisotropic",
            "Total variation (published)": "tv",
            "Smooth (harmonic)": "harmonic",
        }
        mask = layer_choice(
            "mask",
            "Mask",
            "The pixels to fill: strokes, or a black-and-white image.",
            _overlays(self, self._viewer),
            ("(paint or choose)", None),
            ("(only NaN pixels)", _MISSING_ONLY),
        )
        return [
            *self._strokes(mask, {"Paint mask": "Paint over the damage."}, MASK),
            Control(
                number(
                    "grow",
                    "Grow by",
                    "Widen the mask by this many pixels, to catch soft edges.",
                    0,
                    0,
                    100,
                )
            ),
            Control(
                choice(
                    "method", "Method", "How the surroundings are carried into the hole.", kinds
                ),
                True,
            ),
            Control(
                Numbers(
                    "strength",
                    "Denoise",
                    "Above 0, the rest of the image is smoothed too. Try 0.02.",
                    "0",
                    True,
                ),
                True,
            ),
        ]

    def _adopt(self, layer: Any) -> None:
        if self.mask.value is None and isinstance(layer, Labels) and "varimg" not in layer.metadata:
            self.mask.value = layer

    def _missing(self) -> str | None:
        wanted = "Press Paint mask and paint over the damage, or choose a mask layer."
        return super()._missing() or (wanted if self.mask.value is None else None)

    def _options(self) -> dict[str, Any]:
        options = super()._options()
        if options.get("mask") == _MISSING_ONLY:
            del options["mask"]
        return options


class Deconvolve(MethodWidget):
    """Undoes a known blur."""

    method_function = methods.deconvolve
    allows_volumes = True

    def _declare(self) -> list[Control]:
        priors = {
            "Sharp edges (TV)": "tv",
            "Smooth shapes (Hessian)": "hessian",
            "Wavelets (published)": "wavelet",
        }
        noises = {"Even (photographs)": "gaussian", "Photon (fluorescence)": "poisson"}
        borders = {"Assume nothing": "unknown", "Wrap around": "periodic"}
        wavelet = {"method": ("wavelet",)}
        blur, finer = psf_controls.main_controls(self._viewer), psf_controls.advanced_controls()
        blur[0].widget.changed.connect(self._suit_psf)
        blur[1].widget.changed.connect(self._suit_psf)
        finer[0].widget.changed.connect(self._show_psf)
        return [
            *blur,
            Control(
                LogSlider(
                    "strength",
                    "Smoothing",
                    "More hides noise and ringing; less shows finer detail (strength).",
                    None,
                    1e-6,
                    1,
                )
            ),
            Control(
                choice(
                    "noise",
                    "Noise",
                    "Photon noise grows with the light, and the result is never negative.",
                    noises,
                )
            ),
            Control(
                choice(
                    "method", "Favour", "What the sharp image is expected to look like.", priors
                ),
                True,
            ),
            Control(
                number(
                    "background",
                    "Background",
                    "The level recorded without light, such as the camera's offset. It is removed.",
                    0.0,
                    0,
                    1e9,
                ),
                True,
            ),
            Control(
                choice(
                    "boundary",
                    "Borders",
                    "Real images go on beyond their borders; only simulated ones wrap around.",
                    borders,
                ),
                True,
            ),
            *finer,
            Control(
                Numbers(
                    "band_weights",
                    "Level weights",
                    "How much each of the 4 wavelet levels is shrunk, finest first.",
                    "1, 0.5, 0.25, 0.125",
                ),
                True,
                wavelet,
            ),
            Control(
                number(
                    "rho",
                    "Rho",
                    "The momentum of the paper's second-degree step.",
                    1.0,
                    0.01,
                    1.99,
                    0.05,
                ),
                True,
                wavelet,
            ),
            Control(
                number(
                    "gamma",
                    "Gamma",
                    "The length of the paper's second-degree step.",
                    1.0,
                    0.01,
                    1.99,
                    0.05,
                ),
                True,
                wavelet,
            ),
            Control(
                number("inner_steps", "Inner steps", "How often that step is taken.", 20, 0, 1000),
                True,
                wavelet,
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
            Task(lambda _: request.prepared_psf(), add, lambda e: show_error(sentence(e)))
        )


class SelectiveFilter(MethodWidget):
    """Smooths the region that strokes point out."""

    method_function = methods.selective_filter

    def _declare(self) -> list[Control]:
        kinds = {
            "Coherent regions": "geodesic",
            "Nearest moments (published)": "nearest",
            "Average moment (published)": "mean",
        }
        markers = layer_choice(
            "markers",
            "Strokes",
            "The layer with the Keep and Smooth strokes.",
            _overlays(self, self._viewer),
            ("(paint or choose)", None),
        )
        brushes = {
            "Keep": "Scribble on what must stay sharp.",
            "Smooth": "Scribble on what to smooth.",
        }
        return [
            *self._strokes(markers, brushes, MARKERS),
            Control(
                LogSlider(
                    "strength",
                    "Smoothing",
                    "More flattens larger details (strength).",
                    self._default("strength"),
                    0.02,
                    50,
                )
            ),
            Control(
                toggle(
                    "add_selection",
                    "Also add the selection",
                    "Add the kept region as a Labels layer.",
                ),
                argument=False,
            ),
            Control(
                choice("method", "Select by", "How the strokes are spread to regions.", kinds), True
            ),
            Control(
                toggle(
                    "invert", "Swap the regions", "Smooth what is marked Keep, and keep the rest."
                ),
                True,
            ),
            Control(
                number(
                    "keep_weight",
                    "Smooth kept",
                    "The share of the smoothing that the kept region gets. 0 leaves it untouched.",
                    0.0,
                    0,
                    1,
                    0.001,
                ),
                True,
            ),
            Control(
                number(
                    "feather",
                    "Feather",
                    "Fade the smoothing out over this many pixels.",
                    0.0,
                    0,
                    100,
                    0.5,
                ),
                True,
            ),
            Control(
                number(
                    "patch_radius",
                    "Texture size",
                    "The radius, in pixels, within which texture is judged.",
                    self._default("patch_radius"),
                    0,
                    50,
                ),
                True,
            ),
            Control(
                choice(
                    "color_space",
                    "Colours",
                    "The colour space of the moments.",
                    {"HSL": "hsl", "RGB": "rgb"},
                ),
                True,
                {"method": ("nearest", "mean")},
            ),
            _solver(),
        ]

    def _adopt(self, layer: Any) -> None:
        if (
            self.markers.value is None
            and isinstance(layer, Labels)
            and "varimg" not in layer.metadata
        ):
            self.markers.value = layer

    def _missing(self) -> str | None:
        wanted = "Press Keep and scribble on what stays sharp, then Smooth for the rest."
        return super()._missing() or (wanted if self.markers.value is None else None)

    def _requests(self, preview: bool) -> list[Request]:
        requests = super()._requests(preview)
        if self.add_selection.value and not preview:
            known = inspect.signature(methods.select).parameters
            options = {name: value for name, value in self._options().items() if name in known}
            requests.append(
                Request(
                    methods.select, self.image.value, options, requests[0].frame, requests[0].level
                )
            )
        return requests


class Denoise(MethodWidget):
    """Removes noise and keeps edges."""

    method_function = methods.denoise
    allows_volumes = True

    def _declare(self) -> list[Control]:
        weights = layer_choice(
            "weights",
            "Weights",
            "A layer whose values multiply the smoothing at each pixel.",
            _overlays(self, self._viewer),
            ("(none)", None),
        )
        return [
            Control(
                LogSlider(
                    "strength",
                    "Smoothing",
                    "More removes more noise, and more detail (strength).",
                    None,
                    1e-3,
                    10,
                )
            ),
            Control(weights, True),
            _solver(),
        ]
