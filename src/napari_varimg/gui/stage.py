"""Keeping the canvas true: a result or a preview stands in for its source, and never adds to it."""

import weakref
from collections.abc import Iterable, Sequence
from contextlib import suppress

import numpy as np
from napari import Viewer
from napari.components import Dims
from napari.layers import Image, Layer
from napari.utils.events import Event
from qtpy.QtWidgets import QOpenGLWidget, QWidget

from ..layers._geometry import Geometry

_stages: dict[int, "Stage"] = {}


def stage_of(viewer: Viewer) -> "Stage":
    """Return the stage that all widgets of a viewer share. It outlives them."""
    if id(viewer) not in _stages:
        _stages[id(viewer)] = Stage(viewer)
        weakref.finalize(viewer, _stages.pop, id(viewer))
    return _stages[id(viewer)]


class Stage:
    """Knows families: an image, and all that was made from it, oldest first.

    A member hides the older ones while they would shine through it. When it is switched off,
    deleted, or has no plane at the sliders' position, they come back.
    """

    def __init__(self, viewer: Viewer) -> None:
        self._viewer = weakref.proxy(viewer)
        self._families: list[list[Layer]] = []
        self._hidden: set[Layer] = set()  #: by the stage, and not by the user
        self._insisted: set[Layer] = set()  #: that the user has switched on again
        self._held: list[Layer] = []  #: the sources that are being looked at
        self.covers: set[Layer] = set()  #: the split views, which hide nothing that lies under them
        self.is_busy = False  #: whether it is the stage that is switching layers
        self.source: Layer | None = None  #: of the result that is appearing, if one is
        self.canvases: list[QOpenGLWidget] = []
        for event in (viewer.dims.events.point, viewer.dims.events.ndisplay):
            event.connect(self.refresh)
        viewer.layers.events.removed.connect(self._removed)

    @property
    def is_adding(self) -> bool:
        """Whether a layer that is appearing is a result."""
        return self.source is not None

    def find_canvases(self, widget: QWidget) -> None:
        """Note the OpenGL canvases of the window that a widget is docked in, or floats over."""
        while widget.parentWidget() is not None:
            widget = widget.parentWidget()
        self.canvases = widget.findChildren(QOpenGLWidget)

    def family(self, layer: Layer) -> list[Layer]:
        """Return a layer's family."""
        return next((family for family in self._families if layer in family), [layer])

    def is_shown(self, layer: Layer) -> bool:
        """Tell whether the user has a layer switched on, though a result may stand in for it."""
        return layer.visible or layer in self._hidden

    def add(self, layer: Layer, source: Layer, passing: bool = False) -> None:
        """Show a layer in place of its source. One that is `passing` is only inserted."""
        layers, family = self._viewer.layers, self.family(source)
        if source in layers and any(
            isinstance(x, Image) and x.blending == "additive" and x not in family
            for x in layers[layers.index(source) :]
            if self.is_shown(x)
        ):
            layer.blending = "additive"  # or it would cover the other channels
        self.source = source
        try:
            (self.insert if passing else layers.append)(layer)
        finally:
            self.source = None
        if len(family) == 1:
            self._families = [each for each in self._families if source not in each] + [family]
            source.events.visible.connect(self._switched)
        family.append(layer)
        layer.events.visible.connect(self._switched)
        self._insisted -= set(family)
        self.refresh()

    def insert(self, layer: Layer) -> None:
        """Put a layer over all images but under any strokes, and leave the brush the focus."""
        layers = self._viewer.layers
        selected, active = list(layers.selection), layers.selection.active
        mode = getattr(active, "mode", None)
        images = (i + 1 for i, x in enumerate(layers) if isinstance(x, Image))
        layers.insert(max(images, default=0), layer)
        layers.selection.clear()
        layers.selection.update(selected)
        if active is not None:
            active.mode = mode

    def is_buried(self, layer: Layer) -> bool:
        """Tell whether another image has been put over a layer."""
        above = self._viewer.layers[self._viewer.layers.index(layer) + 1 :]
        images = (x for x in above if isinstance(x, Image) and x not in self.covers)
        return any(x.visible and x.blending != "additive" for x in images)

    def remove(self, layer: Layer) -> None:
        """Take a layer away, if it is still there."""
        if layer in self._viewer.layers:
            # napari sends pending drawing commands as it removes a layer. Closing a dock leaves
            # another OpenGL context current, and sending them there crashes the process.
            with suppress(RuntimeError):  # the window is gone
                for canvas in self.canvases:
                    canvas.makeCurrent()
            self._viewer.layers.remove(layer)

    def hold(self, sources: Sequence[Layer]) -> None:
        """Show these layers instead of what covers them, until it is called with none."""
        self._held = list(sources)
        self.refresh()

    def _removed(self, event: Event) -> None:
        if event.value in (family := self.family(event.value)) and family in self._families:
            event.value.events.visible.disconnect(self._switched)
            family.remove(event.value)
        self._families = [each for each in self._families if each]
        self._hidden.discard(event.value)
        self._insisted.discard(event.value)
        self._held = [layer for layer in self._held if layer is not event.value]
        self.refresh()

    def _switched(self, event: Event) -> None:
        if not self.is_busy:
            self._insisted.discard(event.source)
            if event.source.visible and event.source in self._hidden:
                self._hidden.discard(event.source)
                self._insisted.add(event.source)
            self.refresh()

    def refresh(self, *_: object) -> None:
        """Hide and show layers as the rules now have it."""
        hidden = {layer for family in self._families for layer in self._covered(family)}
        hidden -= self._insisted
        if self._held:
            hidden = (hidden | set(self._over_held())) - set(self._held)
        hidden = {layer for layer in hidden if self.is_shown(layer)}
        self.is_busy = True
        try:
            for layer in hidden ^ self._hidden:
                layer.visible = layer not in hidden
        finally:
            self._hidden, self.is_busy = hidden, False

    def _over_held(self) -> Iterable[Layer]:
        layers = self._viewer.layers
        for source in self._held:
            yield from self.family(source)
            above = layers[layers.index(source) + 1 :]
            yield from (x for x in above if isinstance(x, Image) and x.blending != "additive")

    def _covered(self, family: list[Layer]) -> list[Layer]:
        """Return the members that are to be hidden now."""
        dims, layers = self._viewer.dims, self._viewer.layers
        wanted = [x for x in family if x in layers and self.is_shown(x)]
        if dims.ndisplay == 3:  # a lone plane would be smeared through the volume
            wanted, flat = (
                [x for x in wanted if _is_flat(x, family[0], dims) is kind]
                for kind in (False, True)
            )
            return flat + wanted[:-1]
        present = [x for x in wanted if Geometry.of(x).is_at(dims)]
        if len(present) < 2 or _is_opaque(present[-1]):
            return []
        return present[:-1]


def _is_opaque(layer: Layer) -> bool:
    solid = layer.opacity == 1 and not (layer.rgb and layer.data.shape[-1] == 4)
    return solid and layer.blending in ("opaque", "translucent", "translucent_no_depth")


def _own_axes(layer: Layer, dims: Dims, axes: Iterable[int]) -> list[int]:
    return [own for axis in axes if (own := axis - dims.ndim + layer.ndim) >= 0]


def _is_flat(layer: Layer, source: Layer, dims: Dims) -> bool:
    lengths = np.array([each.level_shapes[0][: each.ndim] for each in (layer, source)])
    return any(lengths[0, a] == 1 < lengths[1, a] for a in _own_axes(layer, dims, dims.displayed))
