"""The letters by which files name their axes."""

from collections.abc import Iterable

import numpy as np

_LETTERS = {a.lower(): a for a in "TCZYX"} | {
    "time": "T",
    "channel": "C",
    "channels": "C",
    "depth": "Z",
}


def axis_letter(name: object) -> str:
    """Return the letter for an axis's name; Q if it is not known."""
    return _LETTERS.get(str(name).lower(), "Q")


def completed_axes(named: Iterable[str]) -> str:
    """Return these letters with none but Q twice. X and Y, if they lack, take the last unknown places."""
    letters: list[str] = []
    for letter in named:
        letters.append("Q" if letter in letters else letter)
    for letter in "XY":
        if letter not in letters:
            unknown = np.flatnonzero(np.equal(letters, "Q"))
            letters[max(unknown, default=-1 - (letter == "Y"))] = letter
    return "".join(letters)


def ome_order(axes: str) -> tuple[list[int], str]:
    """Return the order in which OME wants these axes, and their letters in it.

    Colours become channels, and unknown axes take the free places among Z, T and C.
    """
    letters = list(axes if "C" in axes else axes.replace("S", "C"))
    free = [letter for letter in "ZTC" if letter not in letters]
    for i in reversed(range(len(letters))):
        if letters[i] not in "TCZYX" or letters[i] in letters[i + 1 :]:
            if not free:
                raise ValueError(
                    f"OME holds only the axes T, C, Z, Y and X, not {axes}; write a TIFF."
                )
            letters[i] = free.pop(0)
    order = sorted(range(len(letters)), key=lambda i: "TCZYX".index(letters[i]))
    return order, "".join(letters[i] for i in order)
