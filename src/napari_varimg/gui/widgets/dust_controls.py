"""Find dust: a proposed mask that follows its controls, and keeps what the user paints and erases."""

from collections.abc import Callable, Mapping

import numpy as np
from magicgui.widgets import ComboBox
from napari.layers import Labels
from scipy import ndimage

from ... import methods
from ...core.jit import Array
from ...layers._origin import RECORD
from ...layers._request import Request
from ...layers._results import Computed
from ...methods._json import Json
from ..account import Account
from ..actions import Actions
from ..axes import Axes
from ..controls import Control, LogSlider, button, choice, number
from ..painting import Painter

_POLARITIES = {"Light (prints)": "light", "Dark (slides)": "dark", "Light and dark": "both"}
_REACH = 9  # pixels
TIPS = {
    "find_dust": "Mark specks, hairs and scratches. Erase any star or catch-light that it takes.",
    "dust_polarity": "Dust is light on prints and on scans of negatives, and dark on slides.",
    "dust_size": "Marks are narrower than this. They may be of any length.",
    "dust_sensitivity": "More finds fainter damage, and takes more of the picture.",
}


class DustControls:
    """The button, and the controls that appear once it has been pressed."""

    def __init__(
        self,
        axes: Axes,
        image: ComboBox,
        mask: ComboBox,
        painter: Painter,
        actions: Callable[[], Actions],
    ) -> None:
        self._axes, self._image, self._mask, self._painter = axes, image, mask, painter
        self._actions = actions
        self._boxes = {
            "polarity": choice("dust_polarity", "Dust is", _POLARITIES),
            "size": number("dust_size", "Size, pixels", 11, 3, 101, 2),
            "sensitivity": LogSlider("dust_sensitivity", "Sensitivity", 1.0, 0.25, 4),
        }
        #: For each mask: what was last proposed, and what the user has ever erased of that.
        self._proposals: dict[Labels, tuple[Array, Array]] = {}
        self._search: object = None
        self.controls = [Control(button("find_dust", "Find dust", self.find), argument=False)]
        for box in self._boxes.values():
            self.controls.append(Control(box, argument=False, matters=lambda: self.is_proposing))
            box.changed.connect(self._follow)

    @property
    def is_proposing(self) -> bool:
        """Whether the chosen mask is one that it filled."""
        return self._mask.value in self._proposals

    @property
    def described(self) -> dict[str, Json]:
        """The mask, as one that is found in each file."""
        return {"model": "find_dust", **{name: box.value for name, box in self._boxes.items()}}

    def take(self, model: Mapping[str, Json]) -> None:
        """Set the controls from such a description, and search."""
        for name in self._boxes.keys() & model.keys():
            self._boxes[name].value = model[name]
        self.find()

    def _follow(self) -> None:
        if self.is_proposing:
            self.find()

    def find(self) -> None:
        """Search the chosen image. An earlier search gives way."""
        actions, layer = self._actions(), self._image.value
        if actions.task is not None and actions.task is self._search:
            actions.cancel()
        if layer is None or actions.task is not None:
            return
        options = {name: box.value for name, box in self._boxes.items()}
        options |= (
            {"channel_axis": axis} if (axis := self._axes.channel_axis.value) is not None else {}
        )
        request = Request(methods.find_dust, layer, options, level=self._axes.level.value)

        def done(found: Computed, took: str) -> None:
            if layer is self._image.value:
                share = self._propose(found.data != 0)
                self._mask.value.metadata[RECORD] = found.record
                said = f"{100 * share:.2g}% is marked. Erase any mark that is not dust, then Run."
                actions.tell(Account(said if share else "No dust was found."))

        self._search = actions.launch(lambda hear: request.run(request.bind(hear)), done, [layer])

    def _propose(self, found: Array) -> float:
        """Put a new proposal in the place of the last, and return the share that is marked."""
        if isinstance(own := self._mask.value, Labels) and own.data.shape != found.shape:
            self._mask.value = None
        layer = self._painter.bring_forward()
        now = np.asarray(layer.data) != 0
        last, erased = self._proposals.get(layer, (np.zeros_like(found),) * 2)
        painted, erased = now & ~last, (erased | last) & ~now
        if erased.any():  # a mark that was erased stays so as it grows
            near = ndimage.maximum_filter(erased, _REACH, axes=self._axes.spatial[-2:])
            found = found & (last | ~near)
        self._proposals = {x: y for x, y in self._proposals.items() if x in self._mask.choices}
        self._proposals[layer] = found & ~painted, erased
        layer.data = ((found & ~erased) | painted).astype(np.uint8)
        return float(layer.data.mean())
