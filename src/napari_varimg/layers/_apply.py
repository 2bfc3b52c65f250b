"""`apply`."""

import os
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from ..methods._declare import method_of
from ..wording import PYTHON
from ._request import Request

if TYPE_CHECKING:
    from napari.layers import Image, Layer


def apply(
    function: Callable[..., object],
    image_layer: "Image",
    *other_layers: "Layer",
    frame: Sequence[int] | None = None,
    level: int = 0,
    output: str | os.PathLike[str] | None = None,
    name: str | None = None,
    **options: object,
) -> "Layer":
    """Run a method on napari layers, as its widget does, and return a new layer.

    The layer's `rgb` flag says whether it has colour, its scale gives the spacing, and its file
    the optics and the encoding. Masks,
    markers and weights on another grid are mapped through world coordinates, with their units.
    Shapes and Points serve as masks too.

    Parameters
    ----------
    function : callable
        One of this package's methods, such as `denoise`.
    image_layer : napari.layers.Image
        The input.
    *other_layers : napari.layers.Layer
        The method's mask, markers, PSF or weights. It may be given by keyword too.
    frame : sequence of int, optional
        Compute only this frame: an index for each axis that is looped over.
    level : int
        The resolution of a multiscale layer to use; 0 is the full one.
    output : path, optional
        A new folder, ending in .zarr, to write the result to. The layer reads it lazily.
    name : str, optional
        The new layer's name.
    **options
        The method's keywords.

    Returns
    -------
    napari.layers.Layer
        It lies over the input, is not yet added to a viewer, and has the record of what was done
        in ``metadata["varimg"]``. `select` gives Labels, the others an Image.

    Examples
    --------
    >>> import napari, napari_varimg as vi, skimage.data
    >>> layer = napari.layers.Image(skimage.data.coins(), name="coins")
    >>> vi.apply(vi.ace, layer, alpha=3).metadata["varimg"]["parameters"]["alpha"]
    3
    """
    method = method_of(function)
    roles = [k for k in method.defaults if k in (*method.inputs, "psf") and k not in options]
    if len(other_layers) > len(roles):
        raise TypeError(f"Too many layers: besides the image, this call takes only {roles}.")
    if frame is not None and output is not None:
        raise ValueError("frame and output exclude each other; one frame is computed in memory.")
    request = Request(function, image_layer, options | dict(zip(roles, other_layers)), frame, level)
    result = request.run(request.bind(), None if output is None else Path(output))
    for message in PYTHON.findings(result.summary.warnings):
        warnings.warn(message, stacklevel=2)
    return result.layer(name)
