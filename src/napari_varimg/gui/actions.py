"""Preview, compare, Run, Save and the menu: the buttons of every widget."""

from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

from magicgui.widgets import Container
from napari import Viewer
from napari.layers import Image, Layer
from napari.utils.events import EventEmitter
from napari.utils.notifications import show_error
from napari.utils.theme import get_theme
from qtpy.QtWidgets import QApplication, QSizePolicy

from ..calls.record import CHANNELS, is_record
from ..core.findings import Finding
from ..files import log
from ..layers import describe as methods_text
from ..layers._evidence import removed_layers
from ..layers._origin import RECORD, channels_of
from ..layers._results import Computed
from ..layers._script import as_python
from ..layers._writer import saved
from ..stack.progress import Callback
from . import account
from .controls import button, inputs, row, toggle
from .declaration import Declaration
from .folder import FolderRun
from .menu import Menu
from .presets import Presets
from .preview import Order, Preview
from .remedies import Remedy
from .runs import Runs
from .saving import Saving
from .split import Pair, Split
from .stage import stage_of
from .status import Status
from .tips import COMPARE_KEY
from .worker import Background, cancel_on_quit

T = TypeVar("T")

_LEFT_OUT = (
    "In the layer of what was left out, 1 is hot or dead, 2 saturated, 3 a gap and 4 missing."
)
_PROMINENT = """
QPushButton {font-weight: bold; padding: 6px}
QPushButton:enabled {background: #2b6fd4; color: white}
QPushButton:enabled:hover {background: #3c80e6}
"""


class Actions(Container):
    """Runs what its widget asks for, unless the widget says that something is missing."""

    def __init__(self, owner: Declaration) -> None:
        self._owner, self._viewer, self._stage = owner, owner._viewer, stage_of(owner._viewer)
        self.task: Background | None = None
        self._read: Sequence[Layer] = ()
        self._complaint: str | None = None
        self.status, self.saving = Status(self.cancel, self._apply), Saving()
        self._split, self.runs = Split(self._viewer, self._stage), Runs(owner, self)
        self.preview = Preview(self._viewer, self._stage, owner._axes, self)
        self._live, self._splits = toggle("preview", "Preview"), toggle("split_view", "Split view")
        self._compare = button("compare", "Hold for original")
        menu = Menu(self._refuse)
        self._run = button("run", "Run", menu.guarded(self.runs.start))
        self._run.native.setStyleSheet(_PROMINENT)
        self._run.native.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
        self._save = button("save", "Save…", menu.guarded(self._save_result))
        self._fill(menu)
        rows = [
            row(self._live, self._splits, self._compare),
            self._split.slider,
            row(self._run, self._save, menu.button),
        ]
        super().__init__(widgets=rows, labels=False, name="actions")
        self.margins = (0, 0, 0, 0)
        self.native.layout().setSpacing(4)
        parts = (*rows[0], rows[1], *rows[2], *menu.entries, *self.saving.widgets)
        self.named = {part.name: part for part in parts} | self.status.named
        self._live.changed.connect(self._switch_preview)
        self._splits.changed.connect(self._enable)
        self._compare.native.pressed.connect(self._show_original)
        self._compare.native.released.connect(self._show_result)
        self._follow_theme()
        cancel_on_quit()

    def _fill(self, menu: Menu) -> None:
        owner, presets = self._owner, Presets(self._owner, self.say)
        folders = FolderRun(presets, self, owner._wording, self.saving)
        #: The entries that start work, as Run does.
        self._starters = [menu.offer("run_folder", "Run on a folder…", folders.ask)]
        menu.offer("repeat", "Repeat all steps of the selected result on a folder…", folders.replay)
        if owner.removed_looks:
            self._starters.append(
                menu.offer("show_removed", "Show what was removed", self._show_removed)
            )
        self._starters += [menu.offer(*entry) for entry in owner._entries()]
        menu.divide()
        self._text = menu.offer("copy_as_methods", "Copy as methods text", self._copy_text)
        self._copy = menu.offer("copy_as_python", "Copy as Python", self._copy_script)
        menu.divide()
        menu.offer("save_settings", "Save settings…", presets.save)
        menu.offer("load_settings", "Load settings…", presets.load)
        menu.offer("take_settings", "Take settings from the selected result", presets.copy)

    def links(self) -> list[tuple[EventEmitter, Callable[..., None]]]:
        """Return the viewer's events that the preview follows."""
        camera = getattr(self._viewer, "scene", self._viewer).camera.events  # it moved in 0.9
        dims = self._viewer.dims.events
        return [
            *((event, self.preview.follow_view) for event in (dims.point, dims.ndisplay)),
            *((event, self.preview.follow_camera) for event in (camera.center, camera.zoom)),
            *((event, self._split.follow_camera) for event in (camera.center, camera.zoom)),
            *((event, self._split.redraw) for event in (dims.order, dims.point)),
            (dims.ndisplay, self._enable),
            (self._viewer.layers.selection.events.changed, self._selected),
            (self._viewer.events.theme, self._follow_theme),
        ]

    def _follow_theme(self, *_: object) -> None:
        ground = get_theme(self._viewer.theme).background.as_rgb_tuple()
        self.status.set_theme(sum(ground[:3]) < 3 * 128)

    def say(self, text: str, problem: bool = False) -> None:
        """Show a sentence."""
        self.status.say(text, problem)

    def _pairs(self) -> list[Pair]:
        """Return each source with its preview, or else with its newest result."""
        made, layers = self.runs.results | self.preview.layers, self._viewer.layers
        pairs = [(x, made[x]) for x in self._owner._axes.sources if x in made]
        return [pair for pair in pairs if all(layer in layers for layer in pair)]

    def _enable(self, *_: object) -> None:
        missing, busy, pairs = self._owner._missing(), self.task is not None, self._pairs()
        for starter in (self._run, *self._starters):
            starter.enabled = not (missing or busy)
        self._copy.enabled, self._compare.enabled = not missing, bool(pairs)
        self._splits.enabled = bool(pairs) and self._viewer.dims.ndisplay == 2
        self._selected()
        self._stage.find_canvases(self.native)
        if not self._stage.is_adding:
            self._split.show(pairs if self._splits.value and self._splits.enabled else [])
        if (
            not busy
            and missing != self._complaint
            and (missing or self._complaint == self.status.account.line)
        ):
            self.say(missing or "")
        self._complaint = None if busy else missing

    def _described(self, fields: bool = False) -> Image | None:
        """Return the selected result, or else this widget's newest. `fields` and PSFs may count too."""
        selected = (x for x in inputs(self._viewer, Image) if x in self._viewer.layers.selection)
        for layer in (*selected, self.runs.results.get(self._owner.image.value)):
            record = None if layer is None else layer.metadata.get(RECORD)
            if is_record(record) or (fields and record == {}):
                return layer
        return None

    def _selected(self, *_: object) -> None:
        self._text.enabled = self._described() is not None
        self._save.enabled = self._described(fields=True) is not None and self.task is None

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
        self.runs.forget_removed()
        self._enable()

    # Preview

    def hide_preview(self) -> None:
        """Turn the preview and the split view off."""
        self._splits.value = self._live.value = False

    def end_preview(self) -> None:
        """Turn the preview off."""
        self._live.value = False

    def _switch_preview(self, on: bool) -> None:
        def hold(viewer: Viewer) -> Iterator[None]:
            self._show_original()
            yield
            self._show_result()

        self._viewer.bind_key(COMPARE_KEY, hold if on else None, overwrite=True)
        self._stage.find_canvases(self.native)
        self.preview.switch(on)
        self._preview_ended(account.Account())

    def preview_orders(self, rough: bool) -> list[Order]:
        """Return what to compute; nothing if that cannot be, or if there is no `rough` way."""
        if self._owner._missing() or not self._owner._axes.is_ready:
            return []
        changes = self._owner._rough() if rough else {}
        return self._owner._orders(True, **changes) if changes or not rough else []

    def preview_started(self, task: Background) -> None:
        """Note work in progress."""
        if self.task is None:
            self.status.follow_preview(task)

    def previewed(self, orders: Sequence[Order], results: Sequence[Computed], final: bool) -> None:
        """Note what is now on screen."""
        self._split.redraw()
        if final:
            self._preview_ended(self.runs.account(orders, results, ""))
        self._enable()

    def preview_failed(self, error: Exception) -> None:
        """Note why nothing is."""
        self._preview_ended(account.Account(self._owner._wording.error(error), True))

    def _preview_ended(self, said: account.Account) -> None:
        if self.task is None:
            self.status.rest()
            self.status.tell(said)
            self._complaint = None
        self._enable()

    def _show_original(self) -> None:
        self._stage.hold([source for source, _ in self._pairs()])

    def _show_result(self) -> None:
        self._stage.hold([])

    # Work

    def launch(
        self,
        work: Callable[[Callback], T],
        done: Callable[[T, str], None],
        reads: Sequence[Layer] = (),
    ) -> Background:
        """Start work that has the progress bar and Cancel. `done` also hears how long it took.

        It is cancelled if a layer that it `reads` is deleted.
        """
        self.task = Background(work, lambda result: done(result, self._rest()), self.fail)
        self._read, self.status.unit = reads, self._owner._wording.frame.capitalize()
        self.status.follow(self.task)
        self._enable()
        return self.task

    def tell(self, said: account.Account) -> None:
        """Show how some work went."""
        self._enable()
        self.status.tell(said)

    def _apply(self, remedy: Remedy) -> None:
        self._owner._starts.lend(remedy.apply)
        if not self._live.value:
            self._run.native.click()

    def _show_removed(self) -> None:
        owner, region = self._owner, self.preview.region()
        request, source = owner._selected_order()

        def add(layers: list[Layer], took: str) -> None:
            self.hide_preview()
            self._viewer.layers.extend(layers)
            self.tell(account.Account(owner.removed_looks, notes=[_LEFT_OUT] * (len(layers) > 1)))

        self.launch(lambda progress: removed_layers(request, progress, region), add, [source])

    def _save_result(self) -> None:
        if self.preview.layers:
            raise ValueError("A preview cannot be saved; press Run first.")
        if (result := self._described(fields=True)) is None:
            return
        images = self.runs.images_with(result)
        if not (paths := self.saving.ask(self.native, images)):
            return
        data = [[layer.as_layer_data_tuple() for layer in layers] for layers in images]
        packing = self.saving.compression.value, self.saving.quality
        what = f"{len(paths)} images, from" if paths[1:] else f"“{result.name}” as"

        def work(progress: Callback) -> list[Finding]:
            return [lack for pair in zip(paths, data) for lack in saved(*pair, *packing)]

        def done(lacking: list[Finding], took: str) -> None:
            self.tell(
                account.of_findings(f"Saved {what} {paths[0].name}.", lacking, self._owner._wording)
            )

        task = self.launch(work, done)
        task.caption = "Saving"
        self.status.cancel.hide()

    def _rest(self) -> str:
        self.task, self._read = None, ()
        self._enable()
        return self.status.rest()

    def _refuse(self, error: Exception) -> None:
        log.keep(error)
        self.say(self._owner._wording.error(error), True)

    def fail(self, error: Exception) -> None:
        """End the run, if there is one, and show why."""
        self._rest()
        self.say(self._owner._wording.error(error), True)
        if self.native.visibleRegion().isEmpty():
            show_error(self.status.account.line)

    def list_lines(self, lines: Sequence[str]) -> None:
        """Show a list under the message."""
        self.status.list_lines(lines)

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
        if (result := self._described()) is not None:
            records = [
                x.metadata[RECORD] for x in channels_of(result, inputs(self._viewer, Image)[::-1])
            ]
            QApplication.clipboard().setText(methods_text(records[0] | {CHANNELS: records}))
            self.say(f"Copied a paragraph on how “{result.name}” was made.")

    def _copy_script(self) -> None:
        QApplication.clipboard().setText(as_python([q for q, _ in self._owner._orders(False)]))
        self.say("Copied. Paste it into napari's console.")
