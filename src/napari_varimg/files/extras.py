"""The libraries that only an extra installs, because of their licences or because some computers lack them."""

import sys
from contextlib import suppress
from importlib import import_module
from importlib.metadata import requires
from importlib.util import find_spec
from types import ModuleType

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

_OWN = "napari-varimg"


def _remedy(package: str, extra: str) -> str:
    """Say how to install a package into the Python that is running, which may be on no path."""
    listed = map(Requirement, requires(_OWN) or ())
    own = [each for each in listed if canonicalize_name(each.name) == canonicalize_name(package)]
    if own and not any(not r.marker or r.marker.evaluate({"extra": extra}) for r in own):
        return "it is not built for this computer and Python, so export the file as TIFF"
    if find_spec("pip"):
        return f'run: "{sys.executable}" -m pip install "{_OWN}[{extra}]"'
    return f'run: uv pip install "{_OWN}[{extra}]" --python "{sys.executable}"'


def library(format: str, extra: str, *names: str) -> ModuleType:
    """Import the first of a format's libraries that there is, or say how to get the first."""
    for name in names:
        with suppress(ImportError):
            return import_module(name)
    package = names[0].partition(".")[0]
    raise ValueError(f"{format} needs the package {package}; {_remedy(package, extra)}")
