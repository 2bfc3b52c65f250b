"""A request as a call that suits other images too."""

import hashlib
from pathlib import Path

import numpy as np

from ..calls.call import Call, Input
from ..core.jit import Array
from ..files.output import save
from ..files.picture import Picture
from ._evidence import prepared_psfs
from ._request import Request


def portable(request: Request, folder: Path, masks: bool) -> Call:
    """Name the axes. A PSF or a field from a layer, and any `masks`, become files in `folder`."""
    known = request.source.description
    call = request.call.portable(known)
    given = {k: v for k, v in call.arguments.items() if k not in ("channel_axis", "psf_spacing")}
    layers = {
        name: given.pop(name) for name, value in call.arguments.items() if isinstance(value, Input)
    }
    space = (
        list(request.bind().plan.layout.spatial_axes)
        if layers or (call.psfs and call.psfs[0].images)
        else []
    )
    if any(psf.images for psf in call.psfs):
        sizes = known.spacing(space) if known.micrometres else None
        voxel = [size * (known.micrometres or 1) for size in sizes or ()]
        files = [_file(folder, "psf", psf, voxel) for psf in prepared_psfs(request)]
        # The files have had the corrections.
        given = {k: v for k, v in given.items() if not k.startswith("psf_")}
        given["psf"] = files if len(set(files)) > 1 else files[0]
    for name, layer in layers.items():
        is_picture = call.method.argument(name).input == "picture"
        if masks or is_picture:
            values = np.asarray(layer.values(name, space, [])[:])
            while values.ndim > 2 and len(values) == 1:
                values = values[0]
            given[name] = _file(folder, name, values, [], is_picture and known.is_colour)
    return Call.of(call.method.name, given)


def _file(folder: Path, role: str, array: Array, voxel: list[float], rgb: bool = False) -> str:
    """Write an array once, under a name that follows from it, so that a run can be carried on."""
    array = np.ascontiguousarray(array, np.uint8 if array.dtype == bool else None)
    digest = hashlib.sha256(repr((array.shape, *voxel)).encode() + array.tobytes()).hexdigest()[:8]
    if not (path := folder.absolute() / f"{role}-{digest}.tif").exists():
        folder.mkdir(parents=True, exist_ok=True)
        axes = ("Q" * array.ndim + "Z" * bool(voxel) + "YX" + "S" * rgb)[-array.ndim :]
        picture = Picture(
            array, axes, flavour="imagej" if voxel else "plain", shown="rgb" if rgb else "grey"
        )
        for letter, size in zip(axes, voxel):
            picture.measure(letter, size, "um")
        save(path, picture)
    return str(path)
