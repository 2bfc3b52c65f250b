"""The sentence for each kind of finding. `{keyword}` is the argument that would help."""

from . import common, restoration, retouching

SENTENCES = common.SENTENCES | restoration.SENTENCES | retouching.SENTENCES
