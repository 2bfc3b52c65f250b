"""The five widgets. Each declares its controls; `MethodWidget` does the rest."""

from .deconvolve import Deconvolve
from .denoise import Denoise
from .enhance import Enhance
from .inpaint import Inpaint
from .selective_filter import SelectiveFilter

__all__ = ["Deconvolve", "Denoise", "Enhance", "Inpaint", "SelectiveFilter"]
