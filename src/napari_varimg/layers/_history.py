"""`describe` and `replay`."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import methods
from ..methods._psfs import listed
from ..wording.methods_text import paragraph
from ._geometry import is_layer
from ._origin import RECORD


def _steps(source: Any) -> list[dict[str, Any]]:
    from ..files.history import steps_of  # slow to import

    return steps_of(source.metadata.get(RECORD) if is_layer(source) else source)


def describe(result: Any) -> str:
    """Return a paragraph for a paper's methods: each step, its values, and the works to cite.

    Parameters
    ----------
    result : layer, dict or path
        A result of this package, its record, or a file that it wrote.

    Examples
    --------
    >>> import napari, napari_varimg as vi, skimage.data
    >>> "alpha 3" in vi.describe(vi.apply(vi.ace, napari.layers.Image(skimage.data.coins()), alpha=3))
    True
    """
    return paragraph(_steps(result))


def replay(record: Any, image: ArrayLike, **inputs: Any) -> Any:
    """Repeat every step of a history on another image. What was automatic is chosen again.

    Parameters
    ----------
    record : layer, dict or path
        A result of this package, its record, a file that it wrote, or a file of settings.
    image : array
        With its axes in the order of the image that the record is of.
    **inputs
        `mask`, `markers`, `weights` or `source`, for the steps that had one; and `psf`, which
        replaces the recorded one, and is needed if that was a layer.

    Returns
    -------
    array
        The result of the last step.

    Examples
    --------
    >>> import napari, napari_varimg as vi, skimage.data
    >>> layer = vi.apply(vi.equalize, napari.layers.Image(skimage.data.coins()))
    >>> int(vi.replay(layer, skimage.data.text()).max())
    255
    """
    from ..files import history  # slow to import

    if unknown := inputs.keys() - {*history.OVERLAYS, "psf"}:
        raise TypeError(
            f"replay takes no {', '.join(sorted(unknown))}; the record has the settings."
        )
    steps = _steps(record)
    calls = []
    for number, (step, own) in enumerate(
        zip(steps, history.with_overlays(steps, inputs, "{}=")), 1
    ):
        arguments = history.as_settings(step).parameters | _axes(step, np.shape(image)) | own
        if step["function"] == "deconvolve":
            arguments["psf"] = inputs["psf"] if "psf" in inputs else _psf(step, number)
        calls.append((getattr(methods, step["function"]), arguments))
    for function, arguments in calls:
        image = function(image, **arguments)
    return image


def _axes(step: Mapping[str, Any], shape: tuple[int, ...]) -> dict[str, Any]:
    """Return the axes that a step used or, for an image with other axes, as many from its end."""
    used = step["parameters"]
    space, channel = used.get("spatial_axes"), used.get("channel_axis", "auto")
    axes = {"spacing": used["spacing"]} if used.get("spacing") else {}
    if not isinstance(space, list):
        volume, time = len(space or "") == 3, {"time_axis": 0} if used.get("time_axis") else {}
        return axes | time | {"spatial_axes": (-3, -2, -1) if volume else None}
    named = {"channel_axis": channel, "time_axis": used.get("time_axis")}
    named = {name: axis for name, axis in named.items() if isinstance(axis, int)}
    if min([*space, *named.values()]) >= 0:
        shift = len(shape) - 1 - max([*space, *named.values()]) - (channel == "auto")
        space, named = [a + shift for a in space], {name: a + shift for name, a in named.items()}
    # A grey image's steps on a colour one, or the opposite.
    recoloured = (shape[-1] in (3, 4)) != (len(shape) - 1 not in space)
    if recoloured or min([*space, *named.values()]) < 0 <= min(used["spatial_axes"]):
        return axes | {"spatial_axes": None}
    return (
        axes
        | {"spatial_axes": space, "channel_axis": "auto" if channel == "auto" else None}
        | named
    )


def _psf(step: Mapping[str, Any], number: int) -> Any:
    """Return a step's PSF as it was used, unless it was fitted, which is done again."""
    from ..files.psfs import PsfText

    psf = step["parameters"].get("psf")
    refit = "fit" in str(step.get("requested", {}).get("psf", ""))
    found: list[Any] = []
    for each in psf if isinstance(psf, list) and psf and isinstance(psf[0], str) else listed(psf):
        if isinstance(each, str):
            text = PsfText.parse(each)
            found += (
                [{"model": text.name, **text.arguments}] if text.needs_picture else text.make()[0]
            )
        elif each is None or (
            isinstance(each, Mapping) and ("model" not in each or "image" in each)
        ):
            raise ValueError(
                f"Step {number}, deconvolve, had a PSF that the record does not hold; give psf=."
            )
        else:
            found.append(each | {"model": "fit"} if refit else each)
    return found[0] if len(found) == 1 else found
