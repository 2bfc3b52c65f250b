"""The wait for the first result after installing, beside compiling next to nothing."""

import numpy as np

from .floors import first_call
from .measure import ROUNDS, Row, duration


def rows(images):
    names = "denoise", "denoise nonlocal", "one line"
    tv, patches, line = np.median([list(map(first_call, names)) for _ in range(ROUNDS)], axis=0)
    shown = f"`tv` {duration(tv)}, `nonlocal` {duration(patches)}"
    yield Row(
        "The first `denoise` after installing", shown, f"compiling one line: {duration(line)}"
    )
