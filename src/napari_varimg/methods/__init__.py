from ._enhance import ace, equalize
from ._smooth import denoise, select, selective_filter
from ._inpaint import inpaint
