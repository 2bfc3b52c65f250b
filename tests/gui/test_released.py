import pytest

from tests.released import released


@pytest.mark.parametrize(("version", "name", "controls"), released("widgets"))
def test_widgets_keep_their_attributes_and_choices(dock, version, name, controls):
    widget = dock(name)
    for control, choices in controls.items():
        assert set(choices) <= set(getattr(getattr(widget, control), "choices", ())), control
