"""A call of a method on layers.

It is taken from the layers at one moment, run on any thread, and turned into a new layer.
"""

import copy
import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .. import methods
from ..core.findings import Finding, warning
from ..files.psfs import OPTICAL
from ..methods import _record
from ..methods._declare import method_of
from ..methods._psfs import listed
from ..stack import checks
from ..stack.arrays import Block, is_lazy
from ..stack.layout import Layout, Region
from ..stack.plan import Plan
from ..stack.progress import Callback
from ..stack.resources import budget, describe
from ..stack.results import compute, compute_region
from ..stack.results import removed as evidence
from ..wording import TooLarge
from ._drawn import DrawnSource
from ._geometry import Geometry, has_pixels, is_layer, is_rgb, level_data
from ._looks import Limits, deconvolved_limits
from ._origin import ORIGIN, RECORD
from ._overlays import OverlaySource
from ._psf_model import PsfModel

_SIGMAS = 4  # of what was removed, from grey to black and to white
LOOKS = ("colormap", "blending", "gamma", "opacity", "interpolation2d", "rendering")


def _named(value: Any) -> Any:
    """Replace layers by their names, for the record."""
    if isinstance(value, PsfModel):
        return {"model": value.name, **{k: _named(v) for k, v in value.arguments.items()}}
    if isinstance(value, list | tuple) and any(map(is_layer, value)):
        return list(map(_named, value))
    return {"layer": str(value.name)} if is_layer(value) else value


@dataclass
class Computed:
    """A finished request."""

    data: Any
    grid: Geometry
    record: dict[str, Any]
    findings: list[Finding]
    warnings: list[Finding]
    limits: Limits  #: of the contrast with which to show it
    estimated_psf: Any = None  #: of the first frame
    psfs: Any = None  #: of each channel, if it was deconvolved


class Request:
    """A method, its layers and its options. `snapshot` copies the strokes, which may change."""

    def __init__(
        self,
        function: Callable[..., Any],
        image: Any,
        options: Mapping[str, Any],
        frame: Sequence[int] | None = None,
        level: int = 0,
        snapshot: bool = True,
    ) -> None:
        if getattr(methods, getattr(function, "__name__", ""), None) is not function:
            raise TypeError(
                f"function must be one of {', '.join(methods.__all__)}, not {function!r}."
            )
        if not (is_layer(image) and hasattr(image, "rgb")):
            raise TypeError(
                "image_layer must be an Image layer; for an array, call the function itself."
            )
        inspect.signature(function).bind(image, **options)
        self.function, self.options, self.level = function, dict(options), level
        self.frame = None if frame is None else tuple(frame)
        self.name, self.rgb = str(image.name), is_rgb(image)
        self.grid, self._data = Geometry.of(image, level), level_data(image, level)
        self.looks = {name: getattr(getattr(image, "__wrapped__", image), name) for name in LOOKS}
        self._limits = tuple(image.contrast_limits), tuple(image.contrast_limits_range)
        self._earlier = copy.deepcopy(image.metadata.get(RECORD))
        self._origin = image.metadata.get(ORIGIN)
        self.recorded = {name: _named(value) for name, value in options.items()}
        self._psf_grid: Geometry | None = None
        self._bead_voxel: Any = None
        self._arguments = {
            name: self._take(name, value, snapshot) for name, value in options.items()
        }

    def _take(self, name: str, value: Any, snapshot: bool) -> Any:
        if isinstance(value, PsfModel):
            if is_layer(beads := value.arguments.get("image")) and (
                own := Geometry.of(beads)
            ).is_length(-1):
                self._bead_voxel = own.spacing(range(len(own.shape)), "um")
            return value.frozen()
        if name == "psf" and isinstance(value, list | tuple):
            return [self._take(name, each, snapshot) for each in value]
        if not is_layer(value):
            return value
        if name != "psf":
            return OverlaySource(value, name, snapshot) if has_pixels(value) else DrawnSource(value)
        self._psf_grid = Geometry.of(value)
        return (
            np.moveaxis(np.asarray(level_data(value, 0))[..., :3], -1, 0)
            if is_rgb(value)
            else level_data(value, 0)
        )

    def plan(self, progress: Callback | None = None) -> Plan:
        """Check the request. What is not given comes from the layer: its colours and its scale."""
        notes: list[Finding] = []
        arguments = {
            k: v.make(progress, self._bead_voxel, notes) if isinstance(v, PsfModel) else v
            for k, v in self._arguments.items()
        }
        psf = listed(arguments.get("psf"))[0]
        deep = (
            np.size(psf.get("voxel_size", 0)) == 3
            if isinstance(psf, Mapping)
            else np.ndim(psf) == 3
        )
        ndims = (3, 2) if deep else (2, 3)
        channel_axis = arguments.setdefault("channel_axis", "auto" if self.rgb else None)
        layout = Layout.of(
            self._data.shape,
            channel_axis,
            arguments.get("spatial_axes"),
            ndims,
            arguments.get("time_axis"),
        )
        spatial = layout.spatial_axes
        scaled = "spacing" in inspect.signature(self.function).parameters
        if scaled and arguments.get("spacing") is None and max(spatial) < len(self.grid.shape):
            arguments["spacing"] = self.grid.spacing(spatial)
        for name, value in arguments.items():
            if isinstance(value, OverlaySource | DrawnSource):
                ignorable = tuple(
                    a for a in range(len(self.grid.shape)) if a not in sorted(spatial)[-2:]
                )
                notes += value.doubts(self.grid, name) if isinstance(value, OverlaySource) else []
                arguments[name] = value.on(self.grid, ignorable)
        arguments["progress"] = progress or arguments.get("progress")
        plan = method_of(self.function).plan(self._data, **arguments)
        self._used = {
            "channel_axis": channel_axis,
            "spatial_axes": spatial,
            "spacing": arguments.get("spacing"),
        }
        if self._origin:
            given = listed(self._arguments.get("psf"))[0]
            model = (
                given.get("model") if isinstance(given, Mapping) else getattr(given, "name", None)
            )
            notes += self._origin.picture.doubts
            notes += self._origin.channel.psf_doubts if model in OPTICAL else []
        plan.summary.notes += notes
        self._check_psf_scale(plan, arguments)
        return plan

    def _check_psf_scale(self, plan: Plan, arguments: Mapping[str, Any]) -> None:
        own, spacing = self._psf_grid, arguments.get("spacing")
        if own is None or spacing is None or arguments.get("psf_spacing") is not None:
            return
        axes = plan.layout.spatial_axes
        scale = np.array(
            own.spacing(range(len(own.shape))[-len(axes) :], self.grid.units[axes[-1]])
        )
        if (scale != 1).any() and not np.allclose(scale, spacing, rtol=0.03, atol=0):
            plan.summary.notes.append(
                warning(
                    "psf_pixels",
                    "psf_spacing",
                    own=scale.tolist(),
                    wanted=np.ravel(spacing).tolist(),
                )
            )

    def prepared_psf(self, progress: Callback | None = None) -> Any:
        """Return the first channel's PSF as deconvolution will use it on the request's frame."""
        plan = self.plan(progress)
        job: Any = plan.job
        return self.run(plan, region=(slice(0, 1),) * 2).estimated_psf if job.blind else job.psfs[0]

    def is_blank(self, plan: Plan, overlay: str) -> bool:
        """Tell whether an overlay is known to be 0 on all the frames that are asked for."""
        found = plan.overlays[overlay]
        if is_lazy(array := found.array):
            return False
        if self.frame is not None:
            array = array[found.part(plan.layout.index(*self._place(plan.layout, None)))]
        return not array.any()

    def needs_folder(self, plan: Plan) -> bool:
        """Tell whether the result is too large to be held in memory."""
        return self.frame is None and plan.result_bytes > (plan.stated_budget or budget())

    def run(self, plan: Plan, output: Path | None = None, region: Region | None = None) -> Computed:
        """Compute the result: in memory, in the OME-Zarr folder `output`, or for one region."""
        layout, grid, source = plan.layout, self.grid, self._data
        sources = {"image": self.name} | {
            name: value["layer"]
            for name, value in self.recorded.items()
            if isinstance(value, dict) and "layer" in value
        }
        record = _record.settings(self.function, self.recorded)
        record |= {"sources": sources, "frame": _record.plain(self.frame), "level": self.level}
        if self.frame is not None:
            frame, region = self._place(layout, region)
            data, index = compute_region(plan, frame, region), layout.index(frame, region)
            source, index = Block.of(source, index), index[: len(grid.shape)]
            grid = grid.moved([s.start for s in index], 1, [s.stop - s.start for s in index])
        elif output is not None:
            from ._stored import store  # zarr is slow to import

            data = store(plan, grid, self._origin, Path(output), record, self._used, self._earlier)
        elif not plan.fits:
            raise TooLarge(
                "The result needs {size} of memory, more than is free; give {output}, a folder to "
                "write it to.",
                size=describe(plan.result_bytes),
            )
        else:
            data = compute(plan)
        if plan.job.output == "selected":
            data = data.astype(np.uint8) if data.dtype == bool else data
            if not self.rgb and layout.channel_axis is not None:  # the same on every channel
                data = np.expand_dims(data, layout.channel_axis).repeat(
                    layout.channels, layout.channel_axis
                )
        record, found = (
            _record.completed(record, plan.summary, self._used, self._earlier),
            plan.summary.estimated_psf,
        )
        limits = self._contrast_limits(source, data, record["parameters"].get("background", 0))
        return Computed(
            data,
            grid,
            record,
            plan.summary.findings,
            plan.summary.warnings,
            limits,
            found,
            plan.summary.psfs,
        )

    def _place(self, layout: Layout, region: Region | None) -> tuple[tuple[int, ...], Region]:
        """Return the request's frame and a region of it, as the plan counts them: a film is one frame."""
        axes = sorted([*layout.looped_axes, *layout.spatial_axes[: layout.is_film]])
        if len(self.frame or ()) != len(axes):
            raise ValueError(f"frame must have an index for each of the axes {tuple(axes)}.")
        at = {
            a: checks.integer("frame", i, 0, layout.shape[a] - 1)
            for a, i in zip(axes, self.frame or ())
        }
        region = region or tuple(slice(0, n) for n in layout.frame_shape[layout.is_film :])
        moment = [slice(at[a], at[a] + 1) for a in layout.spatial_axes[: layout.is_film]]
        return tuple(at[a] for a in layout.looped_axes), (*moment, *region)

    def evidence(self, progress: Callback, region: Region | None = None) -> list[Any]:
        """Return layers for the request's frame: what is removed from it, and any pixels left out."""
        from napari.layers import Image, Labels

        self._arguments["dtype"] = "float32"
        plan = self.plan(progress)
        result, layout = self.run(plan, region=region), plan.layout
        index = layout.index(*self._place(layout, region))
        found = evidence(plan, Block.of(self._data, index).read(), result.data)
        removed, left_out = np.zeros((2, *result.data.shape), np.float32)
        layout.channels_first(removed)[: layout.channels] = found.values
        layout.channels_first(left_out)[...] = found.left_out
        if self.rgb:  # grey is nothing
            removed = (0.5 + removed[..., :3] / (2 * _SIGMAS)).clip(0, 1)
        shared = {"metadata": {RECORD: {}}, **result.grid.placement}
        limits = (0, 1) if self.rgb else (-_SIGMAS, _SIGMAS)
        layers = [
            Image(
                removed, name=f"{self.name} removed", rgb=self.rgb, contrast_limits=limits, **shared
            )
        ]
        if left_out.any():
            labels = (left_out[..., 0] if self.rgb else left_out).astype(np.uint8)
            shared["metadata"] = {RECORD: {}}
            layers.append(Labels(labels, name=f"{self.name} left out", **shared))
        return layers

    def _contrast_limits(self, source: Any, result: Any, background: Any) -> Limits:
        if self.function in (methods.ace, methods.equalize):
            return 0, np.iinfo(result.dtype).max if result.dtype.kind in "iu" else 1
        if self.function is not methods.deconvolve or self.rgb:
            return self._limits[0]
        source = source.read() if isinstance(source, Block) else source
        return deconvolved_limits(self._limits[0], source, result, float(np.median(background)))

    def layer(self, result: Computed, name: str | None = None) -> Any:
        """Return a new layer that lies exactly over the source."""
        from napari.layers import Image, Labels

        metadata = {RECORD: result.record} | ({ORIGIN: self._origin} if self._origin else {})
        shared = {**result.grid.placement, "metadata": metadata}
        if self.function is methods.select and result.data.dtype.kind == "f":
            name = name or f"{self.name} selection"
            return Image(result.data, name=name, rgb=False, contrast_limits=(0, 1), **shared)
        if self.function is methods.select:
            return Labels(result.data, name=name or f"{self.name} selection", **shared)
        limits, ends = result.limits, result.limits
        if self.function not in (methods.ace, methods.equalize):
            ends = min(limits[0], self._limits[1][0]), max(limits[1], self._limits[1][1])
        name = name or f"{self.name} {self.function.__name__.replace('_', ' ')}"
        layer = Image(
            result.data,
            name=name,
            rgb=self.rgb,
            multiscale=False,
            contrast_limits=limits,
            **self.looks,
            **shared,
        )
        layer.contrast_limits_range = ends
        layer.contrast_limits = limits
        return layer
