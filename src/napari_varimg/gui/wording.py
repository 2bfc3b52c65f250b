"""Messages name arguments; in a widget they are to name its controls."""

import re
from collections.abc import Mapping
from typing import Any

_PHRASES = {
    r"markers has no strokes;.*": "Nothing is painted; scribble with Keep and with Smooth.",
    r"markers has no (keep|smooth) stroke \(label \d\)": lambda m: (
        f"There is no {m[1].title()} stroke"
    ),
    r"markers may hold only.*": "The strokes' layer holds other labels than Keep's and Smooth's; paint a new one.",
    r"give psf_spacing to resample it": "turn on psf_resample",
    r"choose dtype (\w+)": r"set dtype to \1",
    r"\b(raise|lower) size": r"\1 psf_largest",
    r"the size that was searched": "psf_largest",
    r"\bna must be below index, the immersion medium's": "psf_na must be below psf_index,",
    r"\bvoxel_size\b": "spacing",
    r"\bspatial_axes\b": "volumes",
    r"\bpsf\b": "the PSF",
    r"\bin image\b": "in the image",
    r"the memory setting": "the environment variable NAPARI_VARIMG_MEMORY",
}
#: Arguments whose names are no words of the sentence around them. So are all with an underscore.
_NAMES = {"dtype", "tol", "strength", "spacing", "iterations", "alpha", "rho", "gamma", "weights"}


def reworded(message: str, controls: Mapping[str, Any]) -> str:
    """Put the labels of controls, and of their choices, in place of their names."""
    for pattern, replacement in _PHRASES.items():
        message = re.sub(pattern, replacement, message)  # type: ignore[call-overload]

    def choice(match: re.Match[str]) -> str:
        box = controls.get("method")
        if box is None or match[1] not in box.choices:
            return match[0]
        return f"“{box.native.itemText(box.choices.index(match[1]))}”"

    def label(match: re.Match[str]) -> str:
        name = match[0]
        if name not in controls or not ("_" in name or name in _NAMES):
            return name
        text = getattr(controls[name], "text", None)  # a check box has its label there
        return f"“{text if isinstance(text, str) else controls[name].label}”"

    message = re.sub(r"""(?:method )?["'](\w+)["']""", choice, message)
    message = re.sub(r"(?<![\w/\\.-])\w+(?![\w/\\-]|\.\w)", label, message)
    return message[:1].upper() + message[1:]
