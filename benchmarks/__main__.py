"""Runs the benchmarks and prints the tables of the performance page."""

import argparse
import os
import platform
import re
import warnings
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

import psutil

from .images import Images
from .measure import Row

SUITES = [
    "enhance",
    "inpaint",
    "texture",
    "deconvolve",
    "fluorescence",
    "microscope",
    "blind",
    "denoise",
    "films",
    "harm",
    "select",
    "smooth",
    "viewer",
    "floors",
    "large",
    "files",
]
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


def table(suite, images):
    module = import_module(f"{__package__}.{suite}")
    header = getattr(module, "HEADER", ("Case", "napari-varimg", "Peer", "Target", "Met"))
    yield f"| {' | '.join(header)} |"
    yield "|---" * len(header) + "|"
    for row in module.rows(images):
        if isinstance(row, Row):
            row = *row[:4], "" if row.met is None else "yes" if row.met else "**no**"
        yield f"| {' | '.join(row)} |"


def update(name, lines):
    """Replace the block of the page that lies between this name's comments, if it has one."""
    before, opening, rest = PAGE.read_text().partition(f"<!-- {name} -->\n")
    _, closing, after = rest.partition("<!-- end -->")
    if opening:
        PAGE.write_text(before + opening + "\n".join(lines) + "\n" + closing + after)


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("suites", nargs="*", help=f"any of {', '.join(SUITES)}; by default all")
    parser.add_argument("--data", type=Path, help="a folder of images; see docs/performance.md")
    parser.add_argument("--update", action="store_true", help="write the results into docs/")
    arguments = parser.parse_args()
    if unknown := set(arguments.suites) - set(SUITES):
        parser.error(f"there is no suite named {', '.join(unknown)}")
    if arguments.data and not arguments.data.is_dir():
        parser.error(f"{arguments.data} is not a folder")
    warnings.simplefilter("ignore", UserWarning)
    images = Images(arguments.data)
    blocks = {name: table(name, images) for name in arguments.suites or SUITES}
    for name, block in {"machine": machine(images), **blocks}.items():
        print(f"\n## {name.title()}\n")
        lines = []
        for line in block:
            print(line, flush=True)
            lines.append(line)
        if arguments.update:
            update(name, lines)
    if arguments.update and "enhance" in blocks:
        import_module(f"{__package__}.enhance").plot(images, PAGE.parent / "images/ace-speed.png")


if __name__ == "__main__":
    main()
