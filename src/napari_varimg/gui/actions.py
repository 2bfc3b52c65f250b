"""Preview, compare, Run and Cancel: the lower part of every widget."""

import uuid
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from magicgui.widgets import Container
from napari.layers import Image, Labels
from napari.utils.notifications import show_error, show_warning
from qtpy.QtWidgets import QApplication, QFileDialog

from ..calls.record import is_record
from ..layers import describe as methods_text
from ..layers._evidence import removed_layers
from ..layers._origin import GROUP, RECORD, channels_of
from ..layers._results import Computed
from ..layers._script import as_python
from ..stack.progress import Callback, Progress
from ..stack.resources import describe
from .controls import Control, advanced, button, inputs, row, toggle
from .declaration import Declaration
from .folder import FolderRun
from .presets import Presets
from .preview import Order, Preview
from .split import Split
from .stage import stage_of
from .status import Status
from .tips import COMPARE_KEY
from .worker import Background, cancel_on_quit

_REMOVED = (
    "This should look like even noise. Any shape in it was taken from the picture, or put into it."
)
_LEFT_OUT = " Left out: 1 hot or dead, 2 saturated, 3 gaps, 4 missing."


class Actions(Container):
    """Runs what its widget asks for, unless the widget says that something is missing."""

    def __init__(self, owner: Declaration) -> None:
        self._owner, self._viewer, self._stage = owner, owner._viewer, stage_of(owner._viewer)
        self.task: Background | None = None
        self.results: dict[Any, Any] = {}  #: the newest of each source
        self._read: list[Any] = []
        self._complaint: str | None = None
        self._status, self._split = Status(), Split(self._viewer, self._stage)
        self.preview = Preview(self._viewer, self._stage, owner._axes, self)
        presets = Presets(owner, self.say)
        self._live, self._splits = toggle("preview", "Preview"), toggle("split_view", "Split view")
        self._compare = button("compare", "Hold for original")
        self._run = button("run", "Run", self._start)
        self._run.native.setStyleSheet("font-weight: bold")
        folders = FolderRun(presets, self, owner._wording)
        self._folder = button("run_folder", "Run on a folder…", folders.ask)
        self._removed = button("show_removed", "Show what was removed", self._show_removed)
        self._text = button("copy_as_methods", "Copy as methods text", self._copy_text)
        presets.offer("Repeat all steps of the selected result on a folder…", folders.replay)
        owner._controls += advanced(Control(folders.report, argument=False))
        self._cancel = button("cancel", "Cancel", self.cancel)
        self._copy = button("copy_as_python", "Copy as Python", self._copy_script)
        rows = [
            row(self._live, self._splits, self._compare),
            self._split.slider,
            row(self._run, self._folder, self._cancel),
            row(self._copy, self._text),
            row(presets.menu, *[self._removed] * owner.shows_removed),
        ]
        super().__init__(widgets=[*rows, self._status], labels=False, name="actions")
        self.margins = (0, 0, 0, 0)
        self.native.layout().setSpacing(4)
        parts = (*rows[0], rows[1], *rows[2], *rows[3], *rows[4], *self._status, self._status)
        self.named = {part.name: part for part in parts}
        self._live.changed.connect(self._switch_preview)
        self._splits.changed.connect(self._enable)
        self._compare.native.pressed.connect(self._show_original)
        self._compare.native.released.connect(self._show_result)
        cancel_on_quit()

    def links(self) -> list[tuple[Any, Callable[..., None]]]:
        """Return the viewer's events that the preview follows."""
        camera = getattr(self._viewer, "scene", self._viewer).camera.events  # it moved in 0.9
        dims = self._viewer.dims.events
        return [
            *((event, self.preview.follow_view) for event in (dims.point, dims.ndisplay)),
            *((event, self.preview.follow_camera) for event in (camera.center, camera.zoom)),
            *((event, self._split.redraw) for event in (dims.order, dims.point)),
            (self._viewer.layers.selection.events.active, self._selected),
        ]

    def say(self, text: str, problem: bool = False) -> None:
        """Show a sentence."""
        self._status.say(text, problem)

    def _pairs(self) -> list[tuple[Any, Any]]:
        """Return each source with its preview, or else with its newest result."""
        made, layers = self.results | self.preview.layers, self._viewer.layers
        pairs = [(x, made[x]) for x in self._owner._axes.sources if x in made]
        return [pair for pair in pairs if all(layer in layers for layer in pair)]

    def _enable(self, *_: Any) -> None:
        missing, busy, pairs = self._owner._missing(), self.task is not None, self._pairs()
        self._run.enabled = self._folder.enabled = not (missing or busy)
        self._cancel.enabled = busy
        self._copy.enabled = not missing
        self._removed.enabled = not (missing or busy)
        self._text.enabled = self._described() is not None
        self._compare.enabled = self._splits.enabled = bool(pairs)
        self._stage.find_canvases(self.native)
        if not self._stage.is_adding:
            self._split.show(pairs if self._splits.value else [])
        if not busy and (missing or self._complaint == self._status.message.value):
            self._status.say(missing or "")
        self._complaint = missing

    def _described(self) -> Any:
        """Return the selected result, or else this widget's newest."""
        layers = self._viewer.layers.selection.active, self.results.get(self._owner.image.value)
        return next(
            (x for x in layers if x is not None and is_record(x.metadata.get(RECORD))), None
        )

    def _selected(self, *_: Any) -> None:
        self._text.enabled = self._described() is not None

    def inputs_changed(self) -> None:
        """Note that a control or an input layer changed."""
        self._enable()
        self.preview.update()

    def layers_changed(self) -> None:
        """Stop whatever has lost its layer."""
        layers = self._viewer.layers
        if self._stage.is_adding or self._split.is_changing:
            return
        if any(source not in layers for source in self._read):
            self.cancel()
        if not self._split.is_whole:
            self._splits.value = False
        if any(layer not in layers for layer in self.preview.layers.values()):
            self._live.value = False
        self.results = {x: y for x, y in self.results.items() if x in layers and y in layers}
        self._enable()

    # Preview

    def hide_preview(self) -> None:
        """Turn the preview and the split view off."""
        self._splits.value = self._live.value = False

    def _switch_preview(self, on: bool) -> None:
        def hold(viewer: Any) -> Iterator[None]:
            self._show_original()
            yield
            self._show_result()

        self._viewer.bind_key(COMPARE_KEY, hold if on else None, overwrite=True)
        self._stage.find_canvases(self.native)
        self.preview.switch(on)
        self._preview_ended("", False)

    def preview_orders(self, rough: bool) -> list[Order]:
        """Return what to compute; nothing if that cannot be, or if there is no `rough` way."""
        if self._owner._missing() or not self._owner._axes.is_ready:
            return []
        changes = self._owner._rough() if rough else {}
        return self._owner._orders(True, **changes) if changes or not rough else []

    def preview_started(self, task: Background) -> None:
        """Note work in progress."""
        if self.task is None:
            self._status.follow_preview(task)

    def previewed(self, results: Sequence[Computed], final: bool) -> None:
        """Note what is now on screen."""
        if final:
            self._owner._learn(results)
            self._preview_ended(*self._remarks(results))
        self._enable()

    def preview_failed(self, error: Exception) -> None:
        """Note why nothing is."""
        self._preview_ended(self._owner._wording.error(error), True)

    def _preview_ended(self, text: str, problem: bool) -> None:
        if self.task is None:
            self._status.rest()
            self.say(text, problem)
        self._enable()

    def _show_original(self) -> None:
        self._stage.hold([source for source, _ in self._pairs()])

    def _show_result(self) -> None:
        self._stage.hold([])

    # Run

    def launch(
        self, work: Callable[[Callback], Any], done: Callable[[Any, str], None]
    ) -> Background:
        """Start work that has the progress bar and Cancel. `done` also hears how long it took."""
        self.task = Background(work, lambda result: done(result, self._rest()), self.fail)
        self._status.follow(self.task)
        self._enable()
        return self.task

    def _start(self, output: Path | None = None) -> None:
        if self.task is not None or self._owner._missing():
            return
        self._imprint()
        orders = self._owner._orders(False)

        def work(progress: Callback) -> list[Computed] | int:
            results = []
            for number, (request, _) in enumerate(orders):
                bound = request.bind(_share(progress, number, len(orders)))
                plan = bound.plan
                self._owner._check(plan, request)
                if output is None and request.needs_folder(plan):
                    return plan.result_bytes
                folder = output and output.with_name(f"{number + 1}-" * bool(number) + output.name)
                results.append(request.run(bound, folder))
            return results

        self.launch(work, lambda results, took: self._finish(orders, results, took))
        self._read = [source for _, source in orders]

    def _imprint(self) -> None:
        """Give a typed pixel size to the image, and to all that lies on its pixels."""
        owner = self._owner
        if "spacing" not in owner._named or owner.spacing.value is None:
            return
        image, layers = owner.image.value, inputs(self._viewer, (Image, Labels))
        own = {x for source in channels_of(image, layers) for x in self._stage.family(source)}
        own |= {
            x
            for x in layers
            if isinstance(x, Labels) and x.data.shape[-2:] == owner._axes.shape[: image.ndim][-2:]
        }
        alike = [x for x in own if np.array_equal(x.scale[-2:], image.scale[-2:])]
        before, step = image.scale.copy(), self._viewer.dims.current_step
        owner.spacing.imprint(alike)
        if not np.array_equal(before, image.scale):
            self._viewer.dims.current_step = step
            self._viewer.reset_view()

    def _show_removed(self) -> None:
        orders, region = self._owner._orders(False), self.preview.region()
        request, source = next(o for o in orders if o.source is self._owner._selected_source())
        request.frame = self._owner._axes.current()

        def add(layers: list[Any], took: str) -> None:
            self.hide_preview()
            self._viewer.layers.extend(layers)
            self.say(_REMOVED + _LEFT_OUT * (len(layers) > 1))

        self.launch(lambda progress: removed_layers(request, progress, region), add)
        self._read = [source]

    def _remarks(self, results: Sequence[Computed]) -> tuple[str, bool]:
        """Return the warnings and then what was found and chosen; and whether there are warnings."""
        wording = self._owner._wording
        warnings = wording.findings(each for result in results for each in result.summary.warnings)
        lines = [f"Warning: {text}" for text in warnings]
        lines += [
            *self._owner._choices(results),
            " ".join(wording.findings(results[0].summary.findings)),
        ]
        return "\n".join(filter(None, lines)), bool(warnings)

    def _rest(self) -> str:
        self.task, self._read = None, []
        self._enable()
        return self._status.rest()

    def _finish(self, orders: list[Order], results: list[Computed] | int, took: str) -> None:
        if isinstance(results, int):
            self._ask_for_folder(results)
            return
        self._live.value, group = False, uuid.uuid4().hex
        for (_, source), result in zip(orders, results):
            layer = result.layer()
            if result.output == "selected":
                self._viewer.add_layer(layer)
                continue
            if GROUP in source.metadata or self._owner._axes.all_channels.value:
                layer.metadata[GROUP] = group
            self._stage.add(layer, source)
            self.results[source] = layer
        # The results of several channels are selected together, ready to be saved as one file.
        if len(sources := {source for _, source in orders}) > 1:
            self._viewer.layers.selection.update(self.results[source] for source in sources)
        self._enable()
        self._owner._learn(results)
        remarks, problem = self._remarks(results)
        self.say(remarks if problem else f"Done in {took}. {remarks}".strip(), problem)
        if problem:
            show_warning(
                " ".join(
                    self._owner._wording.findings(w for r in results for w in r.summary.warnings)
                )
            )

    def _ask_for_folder(self, size: int) -> None:
        title = f"The result ({describe(size)}) is too large for memory. Save it as OME-Zarr"
        path = QFileDialog.getSaveFileName(
            self.native, title, "result.ome.zarr", "OME-Zarr (*.zarr)"
        )[0]
        if path:
            self._start(Path(path if path.lower().endswith(".zarr") else f"{path}.ome.zarr"))
        else:
            self.say("Not run: the result needs a folder, or run on the current frame only.")

    def fail(self, error: Exception) -> None:
        """End the run, if there is one, and show why."""
        self._rest()
        self.say(self._owner._wording.error(error), True)
        show_error(self._status.message.value)

    def list_lines(self, lines: Sequence[str]) -> None:
        """Show a list under the message."""
        self._status.list_lines(lines)

    def cancel(self) -> None:
        """Stop the run, if there is one."""
        if self.task is not None:
            self.task.cancel()
            resumable = bool(self.task.caption)
            self._rest()
            self.say("Cancelled." + " Run on the same folders again to carry on." * resumable)

    def abandon(self) -> None:
        """Stop all work without touching the controls, which may be gone."""
        if self.task is not None:
            self.task.cancel()
        self.preview.switch(False)

    def _copy_text(self) -> None:
        result = self._described()
        QApplication.clipboard().setText(methods_text(result))
        self.say(f"Copied a paragraph on how “{result.name}” was made.")

    def _copy_script(self) -> None:
        QApplication.clipboard().setText(as_python([q for q, _ in self._owner._orders(False)]))
        self.say("Copied. Paste it into napari's console.")


def _share(progress: Callback, number: int, count: int) -> Callback:
    """Return the callback for one of several runs that fill one bar."""

    def report(own: Progress) -> None:
        frames = {"frame": number * own.frames + own.frame, "frames": count * own.frames}
        progress(replace(own, fraction=(number + own.fraction) / count, **frames))

    return report
