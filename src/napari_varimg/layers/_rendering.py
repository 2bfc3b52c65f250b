"""One picture of layers as they look on screen, before on the left of a line and after on its right."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from PIL import Image as Photo
from PIL import ImageDraw, ImageFont

from ..core.jit import Array
from ..files.lazy import load
from ._geometry import Geometry, level_data
from ._origin import RECORD

if TYPE_CHECKING:
    from napari.components import Dims
    from napari.layers import Image

LINE = (255, 210, 74)
_LEAST_SIDE, _MOST_SIDE = 700, 8000  # pixels: a line is thin on a small image, and a slide fits
_LINE_SHARE, _CAPTION_SHARE = 1 / 400, 1 / 36  # of the view's longer side


def _colours(layer: "Image", values: Array) -> Array:
    """Return the red, green and blue that a layer shows for its values."""
    low, high = layer.contrast_limits
    unit = np.nan_to_num((values.astype(np.float32) - low) / (high - low)).clip(0, 1)
    shades = np.rint(255 * unit**layer.gamma).astype(np.uint8)
    if layer.rgb:
        alpha = unit[..., 3:] if values.shape[-1] == 4 else None
        return shades if alpha is None else (shades[..., :3] * alpha).astype(np.uint8)
    table = layer.colormap.map(np.linspace(0, 1, 256))
    return np.rint(255 * table[:, :3] * table[:, 3:]).astype(np.uint8)[shades]


@dataclass(frozen=True)
class Comparison:
    """The plane on screen, as (rows, columns, colours) on `grid`."""

    before: Array
    after: Array
    grid: Geometry
    axes: Sequence[int]  #: of the rows and of the columns

    @classmethod
    def of(cls, pairs: Sequence[tuple["Image", "Image"]], dims: "Dims") -> "Comparison":
        """Add up each source, and each result, which may cover only a part of its source."""
        source, result = pairs[0]
        level = result.metadata.get(RECORD, {}).get("level", 0)
        whole = Geometry.of(source, level)
        axes = [axis - dims.ndim + source.ndim for axis in dims.displayed]
        longest = max(whole.shape[axis] for axis in axes)
        stride, zoom = math.ceil(longest / _MOST_SIDE), math.ceil(_LEAST_SIDE / longest)

        def shown(layer: "Image", level: int, corner: Sequence[int]) -> Array:
            index: list[int | slice] = [*Geometry.of(layer, level).nearest(dims)]
            for axis, start in zip(axes, corner):
                index[axis] = slice(-start % stride, None, stride)
            colours = _colours(layer, load(level_data(layer, level), index))
            return colours if axes[0] < axes[1] else colours.swapaxes(0, 1)

        before, after = (np.zeros((), np.uint16),) * 2
        for source, result in pairs:
            own = shown(source, level, (0, 0))
            before = before + own
            offset = np.rint(Geometry.of(result).into(whole)[:, -1]).astype(int)[axes]
            if result is not source and Geometry.of(result).is_at(dims):
                part, (y, x) = shown(result, 0, offset.tolist()), -(-offset // stride)
                covered = own[max(y, 0) :, max(x, 0) :][: part.shape[0], : part.shape[1]]
                covered[...] = part[: covered.shape[0], : covered.shape[1]]
            after = after + own
        sides = [
            np.minimum(x, 255).astype(np.uint8).repeat(zoom, 0).repeat(zoom, 1)
            for x in (before, after)
        ]
        start, step, shape = (
            np.array(whole.nearest(dims), float),
            np.ones(source.ndim),
            [1] * source.ndim,
        )
        start[axes], step[axes] = (stride / zoom - 1) / 2, stride / zoom
        shape[axes[0]], shape[axes[1]] = sides[0].shape[:2]
        return cls(sides[0], sides[1], whole.moved(start, step, shape), axes)

    def cut_at(self, share: float, view: Array) -> Array:
        """Return the data of an RGB layer on `grid`, with the line at this share of the view's width.

        `view` has the top left and the bottom right of what is on screen, as shares of the plane.
        """
        (top, left), (bottom, right) = (view * self.before.shape[:2]).tolist()
        height, x = len(self.before), round(left + share * (right - left))
        side = max(bottom - top, right - left, _LEAST_SIDE / 2)
        picture = Photo.fromarray(np.hstack([self.before[:, :x], self.after[:, x:]]))
        pen, size = ImageDraw.Draw(picture), side * _CAPTION_SHARE
        pen.line([(x, 0), (x, height)], LINE, math.ceil(side * _LINE_SHARE))
        font = ImageFont.load_default(size)
        for text, way, anchor in (("Before", -1, "rt"), ("After", 1, "lt")):
            place = x + way * size, top + size / 2
            plate = np.add(
                pen.textbbox(place, text, font, anchor), np.multiply((-1, -1, 1, 1), size / 4)
            )
            pen.rectangle(plate.tolist(), (0, 0, 0))
            pen.text(place, text, LINE, font, anchor, stroke_width=size / 40)
        plane = np.asarray(picture)
        plane = plane if self.axes[0] < self.axes[1] else plane.swapaxes(0, 1)
        return plane.reshape(*self.grid.shape, 3)
