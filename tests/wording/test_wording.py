import pickle
import re
from pathlib import Path
from string import Formatter

import numpy as np
import pytest
import tifffile

import napari_varimg as vi
from napari_varimg.wording import SENTENCES, Keyword, Refusal, Wording
from tests.cases import stack


class Shouting(Wording):
    def name(self, keyword):
        return keyword.upper()


def test_only_arguments_are_renamed_and_never_values():
    refusal = Refusal(
        "{path}: lower {strength} or {other}.", path="{tol}/strength.tif", other=Keyword("tol")
    )
    assert str(refusal) == "{tol}/strength.tif: lower strength or tol."
    assert Shouting().error(refusal) == "{tol}/strength.tif: lower STRENGTH or TOL."


def test_a_refusal_comes_back_whole_from_another_process():
    with pytest.raises(ValueError, match=r"Frame 1: .*covers everything") as caught:
        vi.inpaint(stack(2), np.arange(2)[:, None, None] * np.ones((40, 48)))
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)


def test_the_command_line_names_flags(run):
    tifffile.imwrite("a.tif", stack(1))
    printed = run("deconvolve", "a.tif", "-o", "b.tif", "--psf", "box(3)", "--max-iter", 2)[1]
    assert "raise --max-iter or --tol" in printed


def test_every_kind_of_finding_has_a_sentence_that_parses():
    source = "".join(p.read_text("utf-8") for p in Path(vi.__file__).parent.rglob("*.py"))
    kinds = set(re.findall(r'\b(?:note|warning|suspicion)\(\s*"(\w+)"', source))
    assert len(kinds) > 10 and kinds <= SENTENCES.keys()
    assert all(callable(text) or list(Formatter().parse(text)) for text in SENTENCES.values())
