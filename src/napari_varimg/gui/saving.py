"""How results are written, by Save and by a folder's run."""

from collections.abc import Sequence
from pathlib import Path

from napari.layers import Image
from qtpy.QtWidgets import QFileDialog, QWidget

from ..files import formats
from ..files.photo.jpeg import BEST_QUALITY
from ..layers._origin import origin_of
from .controls import choice, number, toggle

_FORMATS = {
    "TIFF": "tif",
    "OME-TIFF": "ome.tif",
    "OME-Zarr": "ome.zarr",
    "JPEG": "jpg",
    "PNG": "png",
    "WebP": "webp",
}
_COMPRESSIONS = {
    "As the input": None,
    "None": "none",
    "Deflate": "deflate",
    "LZW": "lzw",
    "Zstandard": "zstd",
}


class Saving:
    """The controls under Saving."""

    def __init__(self) -> None:
        self.format = choice("format", "Format", {"As the input": "same", **_FORMATS})
        self._quality = number("quality", "JPEG quality", BEST_QUALITY, 1, 100)
        self.compression = choice("compression", "Compression", _COMPRESSIONS)
        self.report = toggle("report", "Write a report of folder runs")
        self.widgets = [self.format, self._quality, self.compression, self.report]
        self.format.changed.connect(self._refresh)

    def _refresh(self) -> None:
        self._quality.visible = self.format.value in ("same", "jpg", "webp")
        self.compression.visible = self.format.value in ("same", "tif", "ome.tif")

    @property
    def quality(self) -> int | None:
        """That of a JPEG or WebP, unless it is the best."""
        applies = self.format.value in ("same", "jpg", "webp")
        return self._quality.value if applies and self._quality.value != BEST_QUALITY else None

    def _extension(self, layers: Sequence[Image], read: Path | None) -> str:
        if self.format.value != "same":
            return self.format.value
        first, kind = layers[0], read and formats.kind_of(read)
        is_plain = len(layers) == 1 and first.ndim == 2
        if not (read and kind):
            return "tif" if is_plain else "ome.tif"
        if kind.name == "HEIC" and is_plain and first.dtype.itemsize == 1:
            return "jpg"  # which is as lossy, and about as small
        own = (kind.written_as or formats.split_name(read)[1]).lower().removeprefix(".")
        return own if kind.module != "photo" or len(layers) == 1 else "ome.tif"

    def ask(self, parent: QWidget, images: Sequence[Sequence[Image]]) -> list[Path]:
        """Ask where to save the channels of each image, and propose a name beside their file."""
        layers = images[0]
        read = origin.path if (origin := origin_of(layers[0])) else None
        extension = self._extension(layers, read)
        stem = f"{formats.split_name(read)[0]}_result" if read else layers[0].name
        filters = {f"{name} (*.{own})": own for name, own in _FORMATS.items()}
        first = next(
            (text for text, own in filters.items() if own == extension),
            f"As the input (*.{extension})",
        )
        filters = {first: extension} | filters
        proposed = (read.parent if read else Path()) / f"{stem}.{extension}"
        name, picked = QFileDialog.getSaveFileName(
            parent, "Save the result", str(proposed), ";;".join(filters)
        )
        if not name:
            return []
        path, wanted = Path(name), filters.get(picked, extension)
        if not formats.kind_of(path):
            path = path.with_name(f"{path.name}.{wanted}")
        elif picked != first and picked in filters and name.endswith(f".{extension}"):
            path = path.with_name(f"{formats.split_name(path)[0]}.{wanted}")
        stem, extension = formats.split_name(path)
        numbered = [path.with_name(f"{stem}_s{i + 1}{extension}") for i in range(len(images))]
        paths = numbered if images[1:] else [path]
        for taken in (
            each for each in paths if each != Path(name) and each.exists()
        ):  # unasked about
            raise FileExistsError(f"The file {taken.name} exists; choose another name.")
        return paths
