"""Runs the benchmarks and prints the tables of the performance page."""

import argparse
import itertools
import os
import platform
import re
import warnings
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

import psutil

from .images import Images
from .measure import Detail

#: The suites behind each table of the page, and those that are only printed.
JOBS = {
    "denoise": ["denoise", "films"],
    "deconvolve": ["deconvolve", "blind", "fluorescence", "microscope"],
    "sharpen": ["sharpen"],
    "light": ["shading", "stripes"],
    "inpaint": ["inpaint", "texture", "dust"],
    "enhance": ["enhance"],
    "select": ["select", "smooth"],
    "warnings": ["harm"],
    "size": ["large", "long_run", "cores", "start"],
}
PRINTED = ["gallery", "viewer", "floors", "files"]
SUITES = [*itertools.chain(*JOBS.values()), *PRINTED]
HEADER = "Case", "napari-varimg", "Beside it"
PACKAGES = "napari-varimg napari numba numpy scipy scikit-image opencv-python-headless dask zarr"
PAGE = Path(__file__).parents[1] / "docs" / "performance.md"


def machine(images):
    info = Path("/proc/cpuinfo")
    named = info.exists() and re.search(r"model name\s*: (.*)", info.read_text())
    versions = ", ".join(f"{name} {version(name)}" for name in PACKAGES.split())
    yield (
        f"{named[1] if named else platform.processor()}, {os.cpu_count()} cores, "
        f"{psutil.virtual_memory().total / 2**30:.0f} GiB, {platform.system()}. "
        f"Python {platform.python_version()}, {versions}. Images: {images.source}."
    )


def table(header, rows):
    head, *body = (f"| {' | '.join(row)} |" for row in (header, *rows))
    return [head, "|---" * len(header) + "|", *body]


def measured(suite, images):
    """Print a suite's rows as they come, and return those for the page."""
    module, rows = import_module(f"{__package__}.{suite}"), []
    print(f"\n## {suite}\n", *table(getattr(module, "HEADER", HEADER), []), sep="\n")
    for row in module.rows(images):
        print(f"| {' | '.join(row)} |", flush=True)
        rows += [] if isinstance(row, Detail) else [row]
    return rows


def update(name, lines):
    """Replace the block of the page that lies between this name's comments, if it has one."""
    before, opening, rest = PAGE.read_text("utf-8").partition(f"<!-- {name} -->\n")
    _, closing, after = rest.partition("<!-- end -->")
    if opening:
        PAGE.write_text(before + opening + "\n".join(lines) + "\n" + closing + after, "utf-8")


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    names = [*JOBS, *(f"only-{suite}" if suite in JOBS else suite for suite in SUITES)]
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(names)}; by default all")
    parser.add_argument("--data", type=Path, help="a folder of images; see docs/performance.md")
    parser.add_argument("--update", action="store_true", help="write the results into docs/")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(names):
        parser.error(f"there is no suite named {', '.join(unknown)}")
    if arguments.data and not arguments.data.is_dir():
        parser.error(f"{arguments.data} is not a folder")
    warnings.simplefilter("ignore", UserWarning)
    images = Images(arguments.data)
    print(*machine(images))
    for name in arguments.names or [*JOBS, *PRINTED]:
        suites = JOBS.get(name) or [name.removeprefix("only-")]
        rows = [row for suite in suites for row in measured(suite, images)]
        if arguments.update and name in JOBS:
            update("machine", machine(images))
            update(name, table(HEADER, rows))


if __name__ == "__main__":
    main()
