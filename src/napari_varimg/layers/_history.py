"""`describe` and `replay`."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, TypeAlias

from numpy.typing import ArrayLike

from ..calls import replay as replays
from ..calls.history import Step
from ..calls.text import paragraph
from ..core.jit import Array
from ..methods._declare import run
from ..methods._psf import Psf
from ..stack.arrays import as_array
from ._geometry import is_layer
from ._origin import RECORD

if TYPE_CHECKING:
    from os import PathLike

    from napari.layers import Layer

    Result: TypeAlias = Layer | Mapping[str, object] | str | PathLike[str]


def _branches(source: "Result") -> list[list[Step]]:
    from ..files.history import branches_of  # slow to import

    return branches_of(getattr(source, "metadata", {}).get(RECORD) if is_layer(source) else source)


def describe(result: "Result") -> str:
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
    return paragraph(_branches(result))


def replay(record: "Result", image: ArrayLike, **inputs: object) -> Array:
    """Repeat every step of a history on another image. What was automatic is chosen again.

    Parameters
    ----------
    record : layer, dict or path
        A result of this package, its record, a file that it wrote, or a file of settings.
    image : array
        With its axes in the order of the image that the record is of.
    **inputs
        `mask`, `markers` or the like, for the steps that had one; where steps had
        different ones, a dict by their numbers, from 1. `psf` replaces the recorded one, and is
        needed if that was too large for the record.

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
    from ..files.inputs import with_psfs  # slow to import

    if unknown := inputs.keys() - {*replays.input_names(), "psf"}:
        raise TypeError(
            f"replay takes no {', '.join(sorted(unknown))}; the record has the settings."
        )
    given = {name: _each(name, value) for name, value in inputs.items() if value is not None}
    steps = replays.joined(_branches(record))
    calls = list(map(with_psfs, replays.calls(steps, given)))
    result, white = as_array("image", image), None
    for step, call in zip(steps, calls):
        bound = call.bind(result, replace(replays.described(step, result.shape), white=white))
        result, white = (made := run(bound.plan)), bound.white
    return made


def _each(name: str, value: object) -> list[object]:
    """Return an input for each step that has its own; or each channel's PSF."""
    if name == "psf":
        return list(Psf.parse(value))
    if isinstance(value, Mapping) and "model" not in value:
        return [value[number] for number in sorted(value)]
    return [value]
