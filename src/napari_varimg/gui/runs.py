"""What Run does: it computes its widget's requests, and adds their results as layers."""

import uuid
import weakref
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Protocol

import numpy as np
from napari.layers import Image, Labels, Layer
from qtpy.QtWidgets import QFileDialog

from ..layers._origin import GROUP, channel_name, channels_of
from ..layers._results import Computed
from ..stack.progress import Callback, Progress
from ..stack.resources import describe
from . import account
from .controls import inputs
from .declaration import Declaration
from .preview import Order
from .stage import stage_of
from .worker import Background

#: The results, or the size of one that needs a folder.
_Outcome = list[Computed] | int


class Host(Protocol):
    """The widget part that starts work, and shows how it went."""

    task: Background | None

    def launch(
        self,
        work: Callable[[Callback], _Outcome],
        done: Callable[[_Outcome, str], None],
        reads: Sequence[Layer],
    ) -> Background:
        """Start work that has the progress bar and Cancel."""

    def tell(self, said: account.Account) -> None:
        """Show how it went."""

    def end_preview(self) -> None:
        """Turn the preview off."""


class Runs:
    """Knows the newest result of each source."""

    def __init__(self, owner: Declaration, host: Host) -> None:
        self._owner, self._host = owner, host
        self._viewer, self._stage = owner._viewer, stage_of(owner._viewer)
        self.results: dict[Image, Image] = {}
        self._last: weakref.WeakSet[Image] = weakref.WeakSet()  #: the results of the last run
        self.is_adding = False  #: whether a layer that is appearing is a result of its own

    def forget_removed(self) -> None:
        """Let go of the layers that were deleted."""
        layers = self._viewer.layers
        self.results = {x: y for x, y in self.results.items() if x in layers and y in layers}

    def images_with(self, result: Image) -> list[list[Image]]:
        """Return the channels of a result, and of each other image that the same run made."""
        layers = inputs(self._viewer, Image)[::-1]
        made = [x for x in layers if x in self._last] if result in self._last else [result]
        return list(map(list, dict.fromkeys(tuple(channels_of(x, layers)) for x in made)))

    def start(self, output: Path | None = None) -> None:
        """Run, unless something is missing. A result that is too large goes to the folder `output`."""
        if self._host.task is not None or self._owner._missing():
            return
        self._imprint()
        orders = self._owner._orders(False)

        def work(progress: Callback) -> _Outcome:
            results = []
            for number, (request, _) in enumerate(orders):
                bound = request.bind(_share(progress, number, len(orders)))
                self._owner._check(bound.plan, request)
                if output is None and request.needs_folder(bound.plan):
                    return bound.plan.result_bytes
                folder = output and output.with_name(f"{number + 1}-" * bool(number) + output.name)
                results.append(request.run(bound, folder))
            return results

        def done(outcome: _Outcome, took: str) -> None:
            if isinstance(outcome, int):
                self._ask_for_folder(outcome)
                return
            self._host.end_preview()
            self._add(orders, outcome)
            self._host.tell(self.account(orders, outcome, took))

        self._host.launch(work, done, [source for _, source in orders])

    def _imprint(self) -> None:
        """Give a typed pixel size to the image, and to all that lies on its pixels."""
        owner = self._owner
        if "spacing" not in owner._named or owner.spacing.value is None:
            return
        image, layers = owner.image.value, inputs(self._viewer, (Image, Labels))
        own = {x for source in channels_of(image, layers) for x in self._stage.family(source)}
        plane = owner._axes.shape[: image.ndim][-2:]
        own |= {x for x in layers if isinstance(x, Labels) and x.data.shape[-2:] == plane}
        alike = [x for x in own if np.array_equal(x.scale[-2:], image.scale[-2:])]
        before, step = image.scale.copy(), self._viewer.dims.current_step
        owner.spacing.imprint(alike)
        if not np.array_equal(before, image.scale):
            self._viewer.dims.current_step = step
            self._viewer.reset_view()

    def _add(self, orders: Sequence[Order], results: Sequence[Computed]) -> None:
        axes, run = self._owner._axes, uuid.uuid4().hex
        own, self.is_adding = axes.sources, True
        self._last.clear()
        try:
            for (_, source), result in zip(orders, results):
                layer = result.layer()
                if result.output == "selected":
                    self._viewer.add_layer(layer)
                    continue
                if GROUP in source.metadata or axes.all_channels.value:
                    layer.metadata[GROUP] = run + (
                        "" if source in own else source.metadata.get(GROUP, source.name)
                    )
                layer.visible = source in own or self._stage.is_shown(source)
                self._stage.add(layer, source)
                self.results[source] = layer
                self._last.add(layer)
        finally:
            self.is_adding = False
        # The results of several channels are selected together, ready to be saved as one file.
        if len({source for _, source in orders}) > 1:
            self._viewer.layers.selection.clear()
            self._viewer.layers.selection.update(self.results[x] for x in own if x in self.results)

    def account(
        self, orders: Sequence[Order], results: Sequence[Computed], took: str
    ) -> account.Account:
        """Let the widget learn from the chosen image's results, and return what to say of them."""
        owner = self._owner
        made = {o.source: r for o, r in zip(orders, results) if r.output != "selected"}
        own = [x for x in owner._axes.sources if x in made] or list(made)
        owner._learn([made[x] for x in sorted(own, key=lambda x: x is not owner.image.value)])
        names = [channel_name(x) * bool(own[1:]) for x in own]
        names = names if len(set(names)) == len(own) else [x.name for x in own]
        named = {name: made[x] for name, x in zip(names, own)}
        said = account.of_results(named, took, owner._wording, owner._remedy, owner._voxel())
        return replace(said, notes=[*said.notes, *owner._notes()])

    def _ask_for_folder(self, size: int) -> None:
        title = f"The result ({describe(size)}) is too large for memory. Save it as OME-Zarr"
        parent = self._owner.native
        if path := QFileDialog.getSaveFileName(
            parent, title, "result.ome.zarr", "OME-Zarr (*.zarr)"
        )[0]:
            self.start(Path(path if path.lower().endswith(".zarr") else f"{path}.ome.zarr"))
        else:
            self._host.tell(
                account.Account("Not run: the result needs a folder, or run on the current slice.")
            )


def _share(progress: Callback, number: int, count: int) -> Callback:
    """Return the callback for one of several runs that fill one bar."""

    def report(own: Progress) -> None:
        frames = {"frame": number * own.frames + own.frame, "frames": count * own.frames}
        progress(replace(own, fraction=(number + own.fraction) / count, **frames))

    return report
