"""The Even light widget."""

import re
import uuid
from collections.abc import Callable

from napari.layers import Image, Layer

from ... import methods
from ...files.sources import channel_in
from ...layers._evidence import field_layers
from ...layers._origin import GROUP, alike, channels_of, origin_of
from ...layers._request import Request
from ...layers._series import Series
from ...methods._json import Json
from ...stack.progress import Callback
from ..account import Account
from ..controls import Control, Numbers, inputs, layer_choice, toggle
from ..frame import MethodWidget
from ..preview import Order
from ..starts import Suggestions

_FIELD = re.compile(
    r"(?<![a-z])(flat|dark)[ _-]?(field|frame)?s?([ _-]?(C\d+|\d+))?$", re.IGNORECASE
)
_TIPS = {
    "flat": "A recording of an evenly filled field of view, less its dark frame.",
    "dark": "A recording without light.",
    "offset": "What the camera records without light, if you know it.",
    "together": "Estimate the light from all the layers that are like this one, and correct them alike.",
    "show_fields": "Add the estimated flat and dark field as layers, to look at, save or use again.",
}


class EvenLight(MethodWidget):
    """Undoes a vignette, or any other uneven light."""

    method_function = methods.correct_shading
    removed_looks = (
        "This is the light that was taken away or added. It should change slowly across the frame."
    )
    tips = _TIPS

    def _declare(self) -> list[Control]:
        def others() -> list[Layer]:
            return [x for x in inputs(self._viewer, Image) if x not in self._axes.sources]

        self._series: dict[tuple[object, ...], Series] = {}
        first, unknown = ("(estimate it)", None), {"dark": [None]}
        return [
            Control(
                toggle("together", "All similar layers"), argument=False, matters=self._has_peers
            ),
            Control(layer_choice("flat", "Flat field", others, first)),
            Control(layer_choice("dark", "Dark frame", others, first)),
            Control(Numbers("offset", "Camera offset", "automatic", single=True), unknown, False),
        ]

    def _is_helper(self, layer: Image) -> bool:
        return super()._is_helper(layer) or bool(_FIELD.search(layer.name))

    def _peers(self, source: Image) -> list[Image]:
        """Return the layers that were recorded as this one was, itself too."""
        images = [
            x for x in inputs(self._viewer, Image)[::-1] if x is source or not self._is_helper(x)
        ]
        own = channels_of(source, images)
        return [x for x in alike(source, images) if x is source or x not in own]

    def _has_peers(self) -> bool:
        return len(self._peers(self.image.value)) > 1

    def _suggestions(self) -> Suggestions:
        yield "together", origin_of(self.image.value) is not None and self._has_peers()
        channel, found = channel_in(self.image.value.name), {}
        for layer in inputs(self._viewer, Image):  # the fields that were opened for this channel
            if (
                origin_of(layer)
                and (named := _FIELD.search(layer.name))
                and channel_in(layer.name) in ("", channel)
            ):
                found[named[1].lower()] = layer
        yield from ((name, found.get(name)) for name in ("flat", "dark"))

    def _summary(self) -> str:
        others = len(self._peers(self.image.value)) - 1 if self.together.value else 0
        return super()._summary() + f", and {others} more like it" * bool(others)

    def _options(self, source: Image) -> dict[str, Json]:
        options = super()._options(source)
        if self.dark.value is None and self.offset.value is not None:
            options["dark"] = self.offset.value
        images, own = inputs(self._viewer, Image)[::-1], self._axes.sources
        for name in ("flat", "dark"):  # a field's channels go with the image's
            if isinstance(given := options.get(name), Image):
                fields = channels_of(given, images)
                options[name] = fields[own.index(source)] if len(fields) == len(own) else given
        return options

    def _orders(self, preview: bool, **changes: object) -> list[Order]:
        orders, axes, series = [], self._axes, {}
        for request, source in super()._orders(preview, **changes):
            peers = self._peers(source) if self.together.value else [source]
            key = (
                *((x, id(x.data)) for x in peers),
                request.level,
                axes.channel_axis.value,
                self.dark.value,
                self.offset.value,
            )
            series[key] = self._series.get(key) or Series(
                peers, request.level, axes.channel_axis.value
            )
            options = self._options(source) | changes
            for layer in [source] if preview or request.frame else peers:
                own = (
                    request
                    if layer is source
                    else Request(self._function(), layer, options, None, request.level)
                )
                own.series = series[key]
                orders.append(Order(own, layer))
        self._series = series
        return orders

    def _take(self, function: str, parameters: dict[str, Json]) -> None:
        self.offset.value = parameters.pop("dark", None)

    def _entries(self) -> list[tuple[str, str, Callable[[], None]]]:
        return [("show_fields", "Show the estimated fields", self._show_fields)]

    def _show_fields(self) -> None:
        if self.flat.value is not None:
            raise ValueError("Nothing is estimated; choose “(estimate it)” under “Flat field”.")
        requests, run = [request for request, _ in self._orders(True)], uuid.uuid4().hex

        def work(progress: Callback) -> list[Layer]:
            darks, flats = zip(*(field_layers(request, progress) for request in requests))
            for name, layers in (("dark", darks), ("flat", flats)):
                for layer in layers:
                    layer.metadata[GROUP] = run + name
            return [*darks, *flats]

        def add(layers: list[Layer], took: str) -> None:
            self._viewer.layers.extend(layers)
            self._actions.tell(Account("The flat field should be smooth, and show no specimen."))

        self._actions.launch(work, add, self._axes.sources)
