"""Which planes of an image a file really holds. The libraries return black for any other."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...core.findings import Finding, warning
from ..picture import Picture


@dataclass(frozen=True)
class Recorded:
    """The planes that there are, each as its numbers along the named axes."""

    names: tuple[str, ...]
    places: Collection[tuple[int, ...]]

    @cached_property
    def values(self) -> dict[str, list[int]]:
        """The numbers along each axis at which there is a plane."""
        return {name: sorted(set(own)) for name, own in zip(self.names, zip(*self.places))}

    def doubts(self, planned: int = 0) -> list[Finding]:
        """Name the planes that lack within the image, or else of the `planned` number."""
        count, whole = len(self.places), math.prod(map(len, self.values.values()))
        if count < whole:
            return [warning("not_recorded", missing=whole - count, planned=whole, fate="are black")]
        if any(len(set(np.diff(self.values.get(name, [])))) > 1 for name in "TZ"):
            spans = (own[-1] - own[0] + 1 for own in self.values.values())
            planned = max(planned, math.prod(spans))
        if count < planned:
            lacking = planned - count
            return [warning("not_recorded", missing=lacking, planned=planned, fate="are left out")]
        return []

    def space_out(self, picture: Picture) -> None:
        """Correct the steps of an image that has only every so many planes or frames."""
        for letter in picture.sizes.keys() & set("TZ") & set(self.names):
            picture.sizes[letter] *= int(min(np.diff(self.values[letter]), default=1))
