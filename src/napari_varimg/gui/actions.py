"""Preview, Run, Cancel and Copy as Python: the lower part of every widget."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from magicgui.widgets import Container, PushButton
from napari.utils.notifications import show_error, show_warning
from qtpy.QtWidgets import QApplication, QFileDialog

from ..layers._request import Computed, Request
from ..layers._script import as_python
from ..stack.progress import Callback
from ..stack.resources import describe
from .axes import Axes
from .controls import toggle
from .preview import Preview
from .status import Status
from .tips import COMPARE_KEY
from .worker import Background, cancel_on_quit, sentence


def _row(*widgets: Any) -> Any:
    row = Container(widgets=widgets, layout="horizontal", labels=False)
    row.margins = (0, 0, 0, 0)
    return row


class Actions(Container):
    """Runs what `requests(preview)` returns, unless `missing()` says why it cannot."""

    def __init__(
        self,
        viewer: Any,
        image: Any,
        axes: Axes,
        requests: Callable[[bool], list[Request]],
        missing: Callable[[], str | None],
        learn: Callable[[Computed], None],
    ) -> None:
        self._viewer, self._image, self._axes = viewer, image, axes
        self._requests, self._missing, self._learn = requests, missing, learn
        self._task: Background | None = None
        self._source: Any = None
        self._result: Any = None
        self._hidden: Any = None
        self._complaint: str | None = None
        self._live = toggle("preview", "Preview")
        self._compare = PushButton(name="compare", text="Hold for original")
        self._run = PushButton(name="run", text="Run")
        self._run.native.setStyleSheet("font-weight: bold")
        self._cancel = PushButton(name="cancel", text="Cancel")
        self._copy = PushButton(name="copy_as_python", text="Copy as Python")
        self._status = Status()
        buttons = (self._live, self._compare), (self._run, self._cancel, self._copy)
        super().__init__(
            widgets=[*(_row(*row) for row in buttons), self._status], labels=False, name="actions"
        )
        self.margins = (0, 0, 0, 0)
        self.named = {w.name: w for w in (*buttons[0], *buttons[1], *self._status, self._status)}
        self._preview = Preview(
            viewer, image, axes, self._preview_request, self._previewed, self._preview_failed
        )
        self._live.changed.connect(self._switch_preview)
        self._compare.native.pressed.connect(self._show_original)
        self._compare.native.released.connect(self._show_result)
        self._run.changed.connect(self._start)
        self._cancel.changed.connect(self.cancel)
        self._copy.changed.connect(self._copy_script)
        cancel_on_quit()

    def links(self) -> list[tuple[Any, Callable[..., None]]]:
        """Return the viewer's events that the preview follows."""
        camera, dims = self._viewer.scene.camera.events, self._viewer.dims.events
        return [
            *((event, self._preview.follow_view) for event in (dims.point, dims.ndisplay)),
            *((event, self._preview.follow_camera) for event in (camera.center, camera.zoom)),
        ]

    def _enable(self) -> None:
        missing, busy = self._missing(), self._task is not None
        self._run.enabled = not (missing or busy)
        self._cancel.enabled = busy
        self._copy.enabled = not missing
        self._compare.enabled = self._shown_layer() is not None
        if not busy and (missing or self._complaint == self._status.message.value):
            self._status.say(missing or "")
        self._complaint = missing

    def inputs_changed(self) -> None:
        """Note that a control or an input layer changed."""
        self._enable()
        self._preview.update()

    def strokes_redrawn(self, *_: Any) -> None:
        """Note a stroke, or what may be an undo, which napari announces only as a redraw."""
        self._preview.redrawn()

    def layers_changed(self) -> None:
        """Stop whatever has lost its layer."""
        if self._task is not None and self._source not in self._viewer.layers:
            self.cancel()
        if self._preview.layer is not None and self._preview.layer not in self._viewer.layers:
            self.hide_preview()
        self._enable()

    # Preview

    def hide_preview(self) -> None:
        """Turn the preview off."""
        self._live.value = False

    def _switch_preview(self, on: bool) -> None:
        def hold(viewer: Any) -> Iterator[None]:
            self._show_original()
            yield
            self._show_result()

        self._viewer.bind_key(COMPARE_KEY, hold if on else None, overwrite=True)
        self._preview.switch(on, self.native)

    def _preview_request(self) -> Request | None:
        return None if self._missing() else self._requests(True)[0]

    def _previewed(self, result: Computed) -> None:
        self._learn(result)
        self._compare.enabled = True
        if self._task is None:
            self._status.say(" ".join(result.warnings), True)

    def _preview_failed(self, error: Exception) -> None:
        if self._task is None:
            self._status.say(sentence(error), True)

    def _shown_layer(self) -> Any:
        shown = (self._preview.layer, self._result)
        return next((x for x in shown if x is not None and x in self._viewer.layers), None)

    def _show_original(self) -> None:
        self._hidden = self._shown_layer()
        if self._hidden is not None:
            self._hidden.visible = False

    def _show_result(self) -> None:
        if self._hidden is not None:
            self._hidden.visible, self._hidden = True, None

    # Run

    def _start(self, *_: Any, output: Path | None = None) -> None:
        if self._task is not None or self._missing():
            return
        requests = self._requests(False)

        def work(progress: Callback) -> list[Computed] | int:
            plan = requests[0].plan(progress)
            if output is None and requests[0].needs_folder(plan):
                return plan.result_bytes
            results = [requests[0].run(plan, output)]
            for request in requests[1:]:
                folder = output and output.with_name(f"{request.function.__name__}-{output.name}")
                results.append(request.run(request.plan(progress), folder))
            return results

        self._source = self._image.value
        self._task = Background(work, lambda results: self._finish(requests, results), self._fail)
        self._status.follow(self._task)
        self._enable()

    def _rest(self) -> str:
        self._task = self._source = None
        self._enable()
        return self._status.rest()

    def _finish(self, requests: list[Request], results: list[Computed] | int) -> None:
        took = self._rest()
        if isinstance(results, int):
            self._ask_for_folder(results)
            return
        self.hide_preview()
        layers = [self._viewer.add_layer(q.layer(result)) for q, result in zip(requests, results)]
        self._result = layers[0]
        self._enable()
        self._learn(results[0])
        warnings = " ".join(results[0].warnings)
        self._status.say(warnings or f"Done in {took}.", bool(warnings))
        if warnings:
            show_warning(warnings)

    def _ask_for_folder(self, size: int) -> None:
        title = f"The result ({describe(size)}) is too large for memory. Save it as OME-Zarr"
        path = QFileDialog.getSaveFileName(
            self.native, title, "result.ome.zarr", "OME-Zarr (*.zarr)"
        )[0]
        if path:
            self._start(output=Path(path if path.lower().endswith(".zarr") else f"{path}.ome.zarr"))
        else:
            self._status.say(
                "Not run: the result needs a folder, or run on the current frame only."
            )

    def _fail(self, error: Exception) -> None:
        self._rest()
        self._status.say(sentence(error), True)
        show_error(sentence(error))

    def cancel(self) -> None:
        """Stop the run, if there is one."""
        if self._task is not None:
            self._task.cancel()
            self._rest()
            self._status.say("Cancelled.")

    def abandon(self) -> None:
        """Stop all work without touching the controls, which may be gone."""
        if self._task is not None:
            self._task.cancel()
        self._preview.switch(False)

    def _copy_script(self) -> None:
        QApplication.clipboard().setText(as_python(self._requests(False)))
        self._status.say("Copied. Paste it into napari's console.")
