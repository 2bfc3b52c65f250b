"""One page that shows a batch: each image before and after, what was removed, and what was said."""

import base64
import io
from dataclasses import dataclass, field
from html import escape
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from ..calls.history import Step
from ..calls.record import Record
from ..calls.text import values
from ..core.jit import Array
from ..stack.arrays import Stack
from ..stack.plan import Plan
from ..stack.results import removed
from .lazy import load

_SIDE = 192  # pixels of a picture
_FRAMES = 8
_SIGMAS = 4  # of what was removed, from grey to black and to white
_STYLE = """
body { font: 15px/1.4 system-ui, sans-serif; margin: 2em auto; max-width: 70em; padding: 0 1em }
section { border-top: 1px solid #ccc; padding: .6em 0; display: flex; flex-wrap: wrap; gap: .6em;
  content-visibility: auto; contain-intrinsic-size: auto 240px }
section div { flex: 1 16em; overflow-wrap: anywhere }
h2 { font-size: 1em; margin: 0 }
p { margin: .3em 0 }
figure { margin: 0; font-size: .8em; color: #555 }
img { display: block; width: 192px; height: 192px; object-fit: contain; background: #eee }
.warning { color: #a33c00 }
"""


@dataclass
class Row:
    """What the page says about one image."""

    name: str
    failure: str = ""
    steps: list[Record] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    pictures: dict[str, bytes] = field(default_factory=dict)  #: JPEGs, by their captions


def _jpeg(planes: Array, low: Array | float, high: Array | float) -> bytes:
    """Encode (channels, y, x). Three channels are colours; of any other number, the brightest shows."""
    unit = np.nan_to_num((planes - low) / np.maximum(high - low, 1e-30))
    shown = np.moveaxis(unit, 0, -1) if len(unit) == 3 else unit.max(axis=0)
    picture = Image.fromarray(np.rint(255 * shown.clip(0, 1)).astype(np.uint8))
    picture.thumbnail((_SIDE, _SIDE))
    picture.save(file := io.BytesIO(), "JPEG", quality=70)
    return file.getvalue()


def pictures(plan: Plan, source: Stack, result: Stack) -> dict[str, bytes]:
    """Return small pictures of the middle frame. Both arrays have the axes of the plan's image.

    Noise and blur show only pixel for pixel, so those methods get the frame's middle.
    """
    layout, restores = plan.layout, plan.is_fine
    shape, step = layout.frame_shape, max(max(layout.frame_shape[-2:]) // (2 * _SIDE), 1)
    region = tuple(
        slice(max(n - _SIDE, 0) // 2, min((n + _SIDE) // 2, n)) if restores else slice(0, n, step)
        for n in shape
    )
    if len(shape) == 3:  # a few frames of a film; of a volume, enough to hold its PSF
        half = _FRAMES // 2 if layout.is_film else _SIDE // 2
        region = (
            slice(max(shape[0] // 2 - half, 0), min(shape[0] // 2 + half, shape[0])),
            *region[1:],
        )
    index = layout.index([n // 2 for n in layout.stack_shape], region)
    blocks = [load(each, index) for each in (source, result)]
    planes = [layout.channels_first(x)[: layout.channels].astype(np.float32) for x in blocks]
    planes.append(removed(plan, *blocks).values if restores else planes[0] - planes[1])
    if len(shape) == 3:  # the plane with the most contrast
        z = np.nan_to_num(planes[0]).std(axis=(0, 2, 3)).argmax()
        planes = [each[:, z] for each in planes]
    before, after, taken = map(np.nan_to_num, planes)
    if layout.is_colour and plan.source_dtype == plan.dtype == np.uint8:
        limits: list[Any] = [(0, 255)] * 2
    else:
        limits = [np.quantile(x, [0, 0.999], (1, 2), keepdims=True) for x in (before, after)]
        limits = limits if plan.summary.psfs or not restores else limits[:1] * 2
    reach = _SIGMAS if restores else np.abs(taken).max()
    return {
        "Before": _jpeg(before, *limits[0]),
        "After": _jpeg(after, *limits[1]),
        "Removed": _jpeg(taken if len(taken) == 3 else taken.mean(0, keepdims=True), -reach, reach),
    }


def _section(row: Row) -> str:
    figures = "".join(
        f'<figure><img loading="lazy" alt="{caption}" src="data:image/jpeg;base64,'
        f'{base64.b64encode(data).decode()}"><figcaption>{caption}</figcaption></figure>'
        for caption, data in row.pictures.items()
    )
    alarms = [f"Failed: {row.failure}"] if row.failure else row.warnings
    lines = [f'<p class="warning">{escape(text)}</p>' for text in alarms]
    for step in row.steps:
        used = ", ".join(values(Step.of(step)))
        said = [
            f"{step['function'].replace('_', ' ').capitalize()}{': ' * bool(used)}{used}.",
            *step.get("findings", ()),
        ]
        lines.append(f"<p>{escape(' '.join(said))}</p>")
    return f"<section>{figures}<div><h2>{escape(row.name)}</h2>{''.join(lines)}</div></section>"


def check(path: Path, overwrite: bool, remedy: str) -> None:
    """Refuse a place where the page would replace anything but an earlier report."""
    if path.suffix.lower() not in (".html", ".htm") or path.is_dir():
        raise ValueError(f"{path} is no name for the report; name a file that ends in .html.")
    if path.exists() and not overwrite:
        with path.open("rb") as file:
            if b"<title>napari-varimg" not in file.read(200):
                raise FileExistsError(f"{path} exists, and is no report; {remedy}.")


def write(path: Path, title: str, rows: list[Row]) -> None:
    """Write the page, with the images that failed first, and then those with warnings."""
    rows = sorted(rows, key=lambda row: (not row.failure, not row.warnings))
    failed, doubtful = sum(bool(r.failure) for r in rows), sum(bool(r.warnings) for r in rows)
    page = [
        '<!doctype html><html lang="en"><meta charset="utf-8">',
        f"<title>{escape(title)}</title><style>{_STYLE}</style><h1>{escape(title)}</h1>",
        f"<p>{len(rows)} images: {failed} failed, and {doubtful} have warnings. Those come first.</p>",
        "<p>After denoising or deconvolving, “Removed” should look like even noise. Any shape in it "
        "was taken from the picture, or put into it.</p>",
        *map(_section, rows),
    ]
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("\n".join(page) + "\n</html>\n", "utf-8", errors="replace")
