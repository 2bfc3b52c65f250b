"""PatchMatch (Barnes et al., 2009): a near match for every patch, by propagation and random search.

An image is (channels, y, x). Patches are named as in `search`.
"""

import numpy as np

from ...jit import ZERO, Array, inline, kernel
from ...simd import load8, splat8, store8, total
from ..dct import SIDE

_FAR = np.float32(1e30)


@inline
def _distance(image: Array, a: int, b: int, limit: float) -> float:
    """Return the squared distance between two patches, or anything from `limit` on."""
    _, height, width = image.shape
    distance = ZERO
    for c in range(len(image)):
        even = odd = splat8(0)
        for v in range(0, SIDE, 2):
            row = (c * height + v) * width
            e = load8(image, a + row) - load8(image, b + row)
            f = load8(image, a + row + width) - load8(image, b + row + width)
            even, odd = even + e * e, odd + f * f
        distance += total(even + odd)
        if distance >= limit:
            break
    return distance


@inline
def _shuffled(state: np.uint64) -> np.uint64:
    return state * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)


@kernel
def improve(
    image: Array,
    targets: Array,
    allowed: Array,
    sources: Array,
    match: Array,
    cost: Array,
    reach: int,
    step: int,
    seed: int,
) -> None:
    """Look for better matches of `targets` among the `allowed` patches, which `sources` lists.

    `match` and `cost` have an entry for each pixel, and `match` is -1 where there is none. Matches
    spread from the neighbours that lie `step` back, which is 1 or -1 as `targets` rise or fall.
    """
    _, height, width = image.shape
    for target in targets:
        state = _shuffled(_shuffled(np.uint64(target) + (np.uint64(seed) << np.uint64(32))))
        best = match[target]
        least = _distance(image, target, best, _FAR) if best >= 0 else _FAR
        radius, trial = 2 * reach, 0
        while radius > 0:
            state, candidate = _shuffled(state), -1
            first, second = (
                np.int64(state >> np.uint64(48)),
                np.int64((state >> np.uint64(32)) & np.uint64(65535)),
            )
            if trial < 2:
                back = step * (width if trial else 1)
                if 0 <= target - back < len(match) and match[target - back] >= 0:
                    candidate = match[target - back] + back
            elif trial == 2:
                candidate = sources[((first << 16) + second) * len(sources) >> 32]
            else:
                y, x = divmod(best, width)
                y, x = (
                    y + (first * (2 * radius + 1) >> 16) - radius,
                    x + (second * (2 * radius + 1) >> 16) - radius,
                )
                candidate = y * width + x if 0 <= y < height and 0 <= x < width else -1
            radius, trial = radius >> (trial >= 2), trial + 1
            if 0 <= candidate < len(allowed) and candidate != best and allowed[candidate]:
                distance = _distance(image, target, candidate, least)
                if distance < least:
                    best, least = candidate, distance
        match[target], cost[target] = best, least


@kernel
def vote(
    image: Array, targets: Array, match: Array, trust: Array, taper: Array, sums: Array
) -> None:
    """Add each target's match to `sums`, whose last channel gathers the weights."""
    count, height, width = image.shape
    for i, target in enumerate(targets):
        for v in range(SIDE):
            weight = trust[i] * load8(taper, SIDE * v)
            at, source = target + v * width, match[target] + v * width
            for _ in range(count):
                store8(sums, at, load8(sums, at) + weight * load8(image, source))
                at, source = at + height * width, source + height * width
            store8(sums, at, load8(sums, at) + weight)
