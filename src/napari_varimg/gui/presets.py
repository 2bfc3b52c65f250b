"""Saving a widget's settings, and taking them from a file or from a result."""

from collections.abc import Callable
from pathlib import Path

from qtpy.QtWidgets import QFileDialog, QMenu

from ..calls import settings
from ..calls.call import Call
from ..calls.history import branches
from ..calls.record import Record, is_record
from ..files import log
from ..layers._origin import RECORD
from ..layers._portable import portable
from ..layers._request import Request
from .controls import button
from .declaration import Declaration

_FILTER = "Settings (*.json)"


class Presets:
    """The Settings button, and what its menu does."""

    def __init__(self, owner: Declaration, say: Callable[..., None]) -> None:
        self._owner, self._say = owner, say
        self.menu = button("settings", "Settings")
        self.menu.native.setMenu(QMenu(self.menu.native))
        self.offer("Save…", self._save)
        self.offer("Load…", self._load)
        self.offer("Take from the selected result", self._copy)

    def offer(self, text: str, act: Callable[[], None]) -> None:
        """Add an entry to the menu."""
        self.menu.native.menu().addAction(text).triggered.connect(lambda *_: self._guarded(act))

    @property
    def near(self) -> str:
        """The folder in which a dialog starts."""
        path = self._owner.image.value is not None and self._owner.image.value.source.path
        return str(Path(path).parent) if path else ""

    def current(self) -> Request:
        """Return what the controls say now, for all the channels of a file."""
        return self._owner._for_files()

    def _guarded(self, act: Callable[[], None]) -> None:
        try:
            act()
        except Exception as error:
            log.keep(error)
            self._say(self._owner._wording.error(error), True)

    def _save(self) -> None:
        if missing := self._owner._missing():
            raise ValueError(missing)
        name = str(Path(self.near, f"{self._owner._function().__name__}.json"))
        if path := QFileDialog.getSaveFileName(self.menu.native, "Save settings", name, _FILTER)[0]:
            settings.save(portable(self.current(), Path(path).parent, masks=False), Path(path))
            self._say("Saved. The command line reads the file with --settings.")

    def _load(self) -> None:
        if path := QFileDialog.getOpenFileName(
            self.menu.native, "Load settings", self.near, _FILTER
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

    def _copy(self) -> None:
        self._apply(settings.of_step(branches(self.selected_record())[0][-1]))

    def _apply(self, call: Call) -> None:
        """Set the controls: all of them, or none if a value does not suit its control."""
        owner = self._owner
        if call.method.name not in owner._functions():
            name = call.method.name.replace("_", " ")
            raise ValueError(f"These settings are for {name}; load them in its widget.")
        known = call.method.defaults
        wanted = {
            k: v for k, v in {**known, **call.arguments}.items() if k not in call.method.inputs
        }
        boxes = [c.widget for c in owner._controls if hasattr(type(c.widget), "value")]
        before = [
            (box, box.value) for box in (*boxes, owner.volumes) if box.widget_type != "PushButton"
        ]
        try:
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
            raise ValueError(
                f"The widget cannot take these settings ({error}); use them on the command line, "
                "or save them again."
            ) from None
        self._say("The settings were taken.")
