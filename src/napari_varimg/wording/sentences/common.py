"""The sentences about any call, and about files."""

from collections.abc import Callable

#: A template, or a function of the finding's numbers that returns one.
Sentence = str | Callable[..., str]

SENTENCES: dict[str, Sentence] = {
    # Any method
    "clipped": "{percent:.2g}% of the values were clipped to fit {type}; choose {keyword:float32} "
    "to keep them.",
    "light_clipped": "{percent:.2g}% of the values were clipped to fit {type}, with up to "
    "{light:.0%} of a frame's light; choose {keyword:float32} to keep them.",
    "light_rounded": "Rounding to {type} changed a frame's light by {light:.0%}; choose {keyword:float32} to keep it.",
    "unconverged": "The run stopped before converging; raise {keyword} or {tol}.",
    "no_effect": "{keyword} has no effect on this method; leave it out, or choose another {choice}.",
    "other_size": "The layer for {keyword} has {own} pixels and the image {wanted}, so it counts only where "
    "it lies on screen; check that it is this image's.",
    # What is known of an image
    "psf_pixels": "The PSF's pixels measure {own} and the image's {wanted}; use {keyword} to "
    "resample it.",
    "psf_resampled": "The PSF was resampled from its pixel size, {size:.3g} µm, to the image's.",
    "unmodelled": "The file says that this is {mode}, and the PSF is that of another kind of microscope; "
    "measure the PSF from beads.",
    "assumed_optics": "Assumed {what}; state them in {keyword} if that is wrong.",
    # Files
    "not_held": "{file} cannot hold, and is without: {lost}.",
    "not_recorded": "{missing} of its {planned} planes or frames were never recorded, and {fate}; "
    "if the recording was complete, copy the file again.",
    "stretched": "{file} cannot hold {type}, so it has the picture as it is shown, in 8 bits; save a TIFF "
    "to keep the values.",
    "redone": "The unfinished run was redone from the start, because this version's results "
    "differ from those that it began with.",
    "stored": "{text}",  # by a run of format 2, which kept sentences
}
