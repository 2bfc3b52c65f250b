import doctest
import re
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

import napari_varimg as vi
from napari_varimg.wording import SENTENCES
from scripts import reference

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
LOOPBACK = next(
    name
    for name, addresses in psutil.net_if_addrs().items()
    if any(each.address == "127.0.0.1" for each in addresses)
)


def examples(page):
    return re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


@pytest.mark.parametrize("page", [*filter(examples, PAGES)], ids=lambda page: page.stem)
def test_a_pages_examples_run(page, tmp_path, monkeypatch):
    code = "\n".join(examples(page)).replace('"ib0"', repr(LOOPBACK))
    code = code.replace('"dashboard": False', '"dashboard_address": "127.0.0.1:0"')
    if not re.search(r"napari\.Viewer|Cluster", code):  # those need a process of their own
        monkeypatch.chdir(tmp_path)
        exec(code, names := {})
        assert "vi" in names
        return
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True, timeout=250
    )
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("name", [name for name in vi.__all__ if name not in ("psf", "Progress")])
def test_a_docstrings_example_is_true(name):
    example = doctest.DocTestParser().get_doctest(getattr(vi, name).__doc__, {}, name, None, None)
    failed, tried = doctest.DocTestRunner().run(example)
    assert tried and not failed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for path, heading in re.findall(r"\]\((?!http)([^)#]+)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path
        assert target.exists(), path
        if heading:
            assert f"-{heading}\n" in target.read_text("utf-8").lower().replace(" ", "-"), heading


def test_the_reference_is_up_to_date():
    assert reference.PAGE.read_text("utf-8") == reference.page(), "run make docs"


def test_the_listing_stands_alone():
    assert not re.search(r"\]\((?!https://)", (ROOT / "docs/listing.md").read_text("utf-8"))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_commands_have_the_quotes_that_every_shell_takes(page):
    assert not re.search(r"--[\w-]+ '", page.read_text("utf-8"))


def test_every_warning_has_an_entry():
    source = "".join(p.read_text("utf-8") for p in Path(vi.__file__).parent.rglob("*.py"))
    notes, warnings = (
        set(re.findall(rf'\b(?:{level})\(\s*"(\w+)"', source))
        for level in ("note", "warning|suspicion")
    )
    manual = "".join(page.read_text("utf-8") for page in PAGES)
    entries = re.findall(r"(?<!\*)\*([^*|\n]+)\*(?!\*)", manual)
    for kind in SENTENCES.keys() - (notes - warnings) - {"stored"}:
        assert any(entry in SENTENCES[kind] for entry in entries), kind
