"""Saving a widget's settings, and taking them from a file or from a result."""

from collections.abc import Callable
from pathlib import Path

from qtpy.QtWidgets import QFileDialog

from ..calls import settings
from ..calls.call import Call
from ..calls.history import branches
from ..calls.record import Record, is_record
from ..layers._origin import RECORD, origin_of
from ..layers._portable import portable
from ..layers._request import Request
from .declaration import Declaration

_FILTER = "Settings (*.json)"


class Presets:
    """The entries of the menu that deal with settings."""

    def __init__(self, owner: Declaration, say: Callable[[str], None]) -> None:
        self._owner, self._say = owner, say

    @property
    def near(self) -> str:
        """The folder in which a dialog starts."""
        layer = self._owner.image.value
        path = layer is not None and (
            origin.path if (origin := origin_of(layer)) else layer.source.path
        )
        return str(Path(path).parent) if path else ""

    def current(self) -> Request:
        """Return what the controls say now, for all the channels of a file."""
        return self._owner._for_files()

    def save(self) -> None:
        """Ask for a file, and write the settings to it."""
        if missing := self._owner._missing():
            raise ValueError(missing)
        name = str(Path(self.near, f"{self._owner._function().__name__}.json"))
        if path := QFileDialog.getSaveFileName(self._owner.native, "Save settings", name, _FILTER)[
            0
        ]:
            settings.save(portable(self.current(), Path(path).parent, masks=False), Path(path))
            self._say("Saved. The command line reads the file with --settings.")

    def load(self) -> None:
        """Ask for a file of settings, and set the controls."""
        if path := QFileDialog.getOpenFileName(
            self._owner.native, "Load settings", self.near, _FILTER
        )[0]:
            self._apply(settings.load(Path(path)))

    def selected_record(self) -> Record:
        """Return the record of the result that is selected in the layer list."""
        selected = [
            x for x in self._owner._viewer.layers.selection if is_record(x.metadata.get(RECORD))
        ]
        if not selected:
            raise ValueError("Select a result of this plugin in the layer list first.")
        return selected[0].metadata[RECORD]

    def copy(self) -> None:
        """Set the controls as they were for the selected result."""
        self._apply(settings.of_step(branches(self.selected_record())[0][-1]))

    def _apply(self, call: Call) -> None:
        """Set the controls: all of them, or none if a value does not suit its control."""
        owner = self._owner
        if call.method.name not in owner._functions():
            name = call.method.name.replace("_", " ")
            raise ValueError(f"These settings are for {name}; load them in its widget.")
        known = call.method.defaults
        wanted = {
            k: v
            for k, v in {**known, **call.arguments}.items()
            if k not in call.method.inputs or isinstance(v, dict | float | int)
        }
        boxes = [c.widget for c in owner._controls if hasattr(type(c.widget), "value")]
        before = [
            (box, box.value) for box in (*boxes, owner.volumes) if box.widget_type != "PushButton"
        ]
        chosen = owner._starts.chosen
        try:
            owner._starts.hold_all()
            if wanted.get("encoding", "") is None:  # it was left to each file
                del wanted["encoding"]
                owner._starts.chosen.discard("encoding")
            owner._take(call.method.name, wanted)
            for box in (c.widget for c in owner._controls if c.argument):
                if box.name in wanted:
                    value = wanted[box.name]
                    box.value = None if box.name == "tol" and value == known["tol"] else value
            owner.neighbours.value = wanted.get("time_axis") is not None
            owner.volumes.value = len(wanted["spatial_axes"] or ()) == 3
        except (ValueError, TypeError, KeyError, AttributeError, OverflowError) as error:
            for box, value in before:
                box.value = value
            owner._starts.chosen = chosen
            raise ValueError(
                f"The widget cannot take these settings ({error}); use them on the command line, "
                "or save them again."
            ) from None
        self._say("The settings were taken.")
