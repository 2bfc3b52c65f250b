"""A method's settings as a JSON file, which widgets and the command line share. It is only data."""

import inspect
import json
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, get_origin

from .. import methods
from ..methods import _record
from .arguments import OVERLAYS
from .psfs import MODELS, PsfText

FORMAT = 1
_LARGEST = 16 << 20  # bytes
#: Arguments that belong to one image or one machine, and so are not carried to the next.
_LOCAL = {"image", "progress", "channel_axis", "psf_spacing"}


@dataclass(frozen=True)
class Settings:
    """A function's name, and those of its arguments that suit any image.

    `spatial_axes` is "ZYX" or absent, and `psf` is a model as a record describes it, or a file.
    """

    function: str
    parameters: dict[str, Any]

    @classmethod
    def of(cls, document: Any) -> "Settings":
        """Check saved settings, or take them from a result's record as they were asked for."""
        if not isinstance(document, dict):
            raise ValueError("it holds no settings")
        document = {_name(key): value for key, value in document.items()}
        if not isinstance(document.get("parameters"), dict):
            raise ValueError("it holds no settings")
        name = document["function"] = _name(document.get("function"))
        if name not in methods.__all__:
            raise ValueError(f"it names no method of this package, but {name!r}")
        if document.get("format") not in range(1, FORMAT + 1):
            raise ValueError("it is from a newer version, or has no format number")
        known = inspect.signature(getattr(methods, name)).parameters
        asked = {_name(key): value for key, value in document["parameters"].items()}
        if "sources" in document:
            asked = _record.as_requested(document)["parameters"] | {
                k: None for k in OVERLAYS if k in known
            }
            asked["spatial_axes"] = (
                "ZYX" if len(document["parameters"].get("spatial_axes") or ()) == 3 else None
            )
            if asked.get("time_axis") is not None:
                asked["time_axis"] = "auto"
        if unknown := asked.keys() - known.keys():
            raise ValueError(f"{name} has no argument {', '.join(sorted(unknown))}")
        kept = {k: v for k, v in asked.items() if k not in _LOCAL and v is not None}
        kept |= {k: _name(kept[k]) for k in kept if get_origin(known[k].annotation) is Literal}
        if isinstance(psf := kept.get("psf"), dict):
            kept["psf"] = {
                _name(k): _name(v) if _name(k) in ("model", "kind") else v for k, v in psf.items()
            }
        for key in (*OVERLAYS, "spatial_axes"):
            if not isinstance(kept.get(key, ""), str):
                raise ValueError(f"its {key} is not text")
        return cls(name, kept)

    def flags(self, function: Callable[..., Any]) -> dict[str, Any]:
        """Return them as a batch of this function takes them."""
        if function.__name__ != self.function:
            command = self.function.replace("_", "-")
            raise ValueError(f"The settings are for {command}; run that command with them.")
        flags = dict(self.parameters)
        psf = flags.pop("psf", [])
        texts = [_as_text(each) for each in (psf if isinstance(psf, list) else [psf])]
        return flags | ({"psf": texts} if texts and all(texts) else {})

    def save(self, path: Path) -> None:
        """Write the file."""
        document = {"format": FORMAT, "function": self.function, "parameters": self.parameters}
        path.write_text(json.dumps(_record.plain(document), indent=2) + "\n", "utf-8")


def _name(text: Any) -> Any:
    """Read a name whatever its letter case and the spaces around it."""
    return re.sub(r"[\s-]+", "_", text.strip().lower()) if isinstance(text, str) else text


def _as_text(psf: Any) -> str | None:
    """Return None for a PSF that was a layer or an array."""
    if (
        isinstance(psf, Mapping)
        and psf.get("model") in MODELS
        and isinstance(psf.get("image", ""), str)
    ):
        return PsfText.write(psf)
    return psf if isinstance(psf, str) else None


def load(path: Path) -> Settings:
    """Read a settings file, or raise a ValueError that names it."""
    try:
        if path.stat().st_size > _LARGEST:
            raise ValueError("it is far too large")
        return Settings.of(json.loads(path.read_bytes()))
    except (OSError, ValueError, TypeError, RecursionError) as error:
        raise ValueError(
            f"{path} is no usable settings file: {error}; save the settings again."
        ) from None


def check_complete(function: Callable[..., Any], flags: Mapping[str, Any]) -> None:
    """Refuse flags that lack an argument which has no default."""
    for name, parameter in list(inspect.signature(function).parameters.items())[1:]:
        if parameter.default is parameter.empty and not flags.get(name):
            raise ValueError(f"{name} is missing; give --{name}, or settings that hold it.")
