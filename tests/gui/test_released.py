import json
from pathlib import Path

import pytest

RELEASED = json.loads((Path(__file__).parents[1] / "released/interface.json").read_text())


@pytest.mark.parametrize(("name", "controls"), RELEASED["widgets"].items())
def test_widgets_keep_their_attributes_and_choices(dock, name, controls):
    widget = dock(name)
    for control, choices in controls.items():
        assert set(choices) <= set(getattr(getattr(widget, control), "choices", ())), control
