"""Scripts that find the package's fitted constants again, each from the images kept for tuning."""

import argparse
from pathlib import Path

import numpy as np
from scipy import interpolate, optimize

from ..images import Images


def images_from_arguments():
    parser = argparse.ArgumentParser()
    parser.add_argument("data", type=Path, help="a folder of images; see docs/performance.md")
    return Images(parser.parse_args().data)


def descend(score, start, factors=(0.7, 1.4), least_gain=0.0):
    """Scale one constant at a time, and keep what raises the score. Print every trial."""
    best, constants = score(start), dict(start)
    print(f"as they are: {best:.4f}")
    for name in start:
        for factor in factors:
            trial = constants | {name: start[name] * factor}
            value = score(trial)
            print(f"{name} = {trial[name]:.3g}: {value:.4f}", flush=True)
            if value > best + least_gain:
                best, constants = value, trial
    return constants


def descend_in(constants, score, least_gain=0.03):
    """Descend on the named constants of some modules, and print the best. Integers stay whole."""
    homes = {name: module for module, names in constants.items() for name in names}
    start = {name: getattr(module, name) for name, module in homes.items()}

    def patched(values):
        for name, value in values.items():
            setattr(homes[name], name, type(start[name])(value))
        return score()

    print(descend(patched, start, least_gain=least_gain))


OFFSETS = np.linspace(-3, 3, 9)


def fit_rule(cases, start):
    """Return the rule that loses the fewest decibels on average, and what it loses in each case.

    A case is its terms, and its scores when the logarithm of the strength is that of the present
    rule, `start`, plus each of `OFFSETS`.
    """
    terms = np.array([case[0] for case in cases])
    curves = [interpolate.CubicSpline(OFFSETS, scores, bc_type="natural") for _, scores in cases]
    bests = [curve(np.linspace(-3, 3, 200)).max() for curve in curves]

    def losses(rule):
        moved = terms @ (rule - start)
        inside = moved.clip(-3, 3)
        return np.array([b - c(x) for b, c, x in zip(bests, curves, inside)]) + abs(moved - inside)

    rule = optimize.minimize(lambda r: losses(r).mean() + 0.002 * r @ r, np.array(start)).x
    return rule.round(2).tolist(), losses(rule).round(1)
