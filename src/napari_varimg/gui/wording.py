"""A widget's wording: it names arguments by the labels of its controls."""

from collections.abc import Mapping, Sequence

from magicgui.widgets import Widget

from ..files import log
from ..stack.resources import MEMORY_VARIABLE
from ..wording import SENTENCES, Wording
from .controls import entry

#: The controls that are not named like their arguments.
_CONTROLS = {
    "spatial_axes": "volumes",
    "time_axis": "neighbours",
    "voxel_size": "spacing",
    "psf_spacing": "psf_resample",
    "size": "psf_largest",
}
#: Arguments that no one control stands for.
_PHRASES = {
    "image": "the image",
    "psf": "the blur",
    "region": "the part to estimate from",
    "point": "the light",
    "memory": f"the environment variable {MEMORY_VARIABLE}",
}
_SENTENCES = {
    "assumed_optics": "Assumed {what}.",
    "no_strokes": "Nothing is painted; scribble with Keep and with Smooth.",
    "no_keep_stroke": "There is no Keep stroke; paint at least one of each kind.",
    "no_smooth_stroke": "There is no Smooth stroke; paint at least one of each kind.",
    "other_labels": "The strokes' layer holds other labels than Keep's and Smooth's; paint a new one.",
    "texture_in_volumes": "{method:texture} fills planes, and does not denoise; set "
    "{spatial_axes} to Planes and {strength} to 0.",
    "no_optics": "The file does not give {what}; type it in the widget, and run again.",
}


class WidgetWording(Wording):
    """Words findings and refusals for the widget that has these controls."""

    sentences = SENTENCES | _SENTENCES

    def __init__(self, controls: Mapping[str, Widget]) -> None:
        self._controls = controls

    def control(self, keyword: str) -> Widget | None:
        """Return the control for an argument, if there is one."""
        names = _CONTROLS.get(keyword, keyword), f"psf_{keyword}"
        return next((self._controls[name] for name in names if name in self._controls), None)

    def name(self, keyword: str) -> str:
        """Return the label of an argument's control."""
        if keyword in _PHRASES or (control := self.control(keyword)) is None:
            return _PHRASES.get(keyword, keyword)
        text = getattr(control, "text", None)  # a check box has its label there
        return f"“{text if isinstance(text, str) else control.label.partition(',')[0]}”"

    def choice(self, keyword: str, value: str) -> str:
        """Return the entry of a drop-down list."""
        box = self.control(keyword)
        if box is None or value not in getattr(box, "choices", ()):
            return super().choice(keyword, value)
        return f"“{entry(box, value)}” under {self.name(keyword)}"

    def vformat(self, template: str, args: Sequence[object], values: Mapping[str, object]) -> str:
        """Begin a sentence with a capital, also where a phrase stands first."""
        text = super().vformat(template, args, values)
        return text[:1].upper() + text[1:]

    def error(self, error: BaseException) -> str:
        """Say what went wrong. Our own errors already name the cause and the remedy."""
        if isinstance(error, ValueError | TypeError | OSError):
            return super().error(error)
        if isinstance(error, MemoryError):
            return "The computer ran out of memory; crop the image, or run one frame at a time."
        return log.unexpected(error)
