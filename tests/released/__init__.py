"""What each release offered and stored. It wrote its own folder here, with `interface.json`."""

import json
from pathlib import Path

HERE = Path(__file__).parent


def released(topic):
    """Return the version, name and entry of everything under a topic, for each release."""
    return [
        (path.parent.name, *entry)
        for path in sorted(HERE.glob("*/interface.json"))
        for entry in json.loads(path.read_text())[topic].items()
    ]
