"""Scripts that find the package's fitted constants again, each from the images kept for tuning."""

import argparse
from pathlib import Path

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
