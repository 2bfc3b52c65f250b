"""The sentences about any call, and about files."""

from collections.abc import Callable

#: A template, or a function of the finding's numbers that returns one.
Sentence = str | Callable[..., str]

SENTENCES: dict[str, Sentence] = {
    # Any method
    "clipped": "{percent:.2g}% of the values were clipped to fit {type}; choose {keyword:float32} "
    "to keep them.",
    "light_clipped": "Up to {light:.0%} of the light was clipped to fit {type}; choose {keyword:float32} to keep it.",
    "light_rounded": "Rounding to {type} changed a frame's light by {light:.0%}; choose {keyword:float32} to keep it.",
    "unconverged": "The run stopped before converging; raise {keyword} or {tol}.",
    "no_effect": "{keyword} has no effect on this method; leave it out, or choose another {choice}.",
    "other_size": "The layer for {keyword} has {own} pixels and the image {wanted}; check that it is this image's.",
    # What is known of an image
    "no_time_axis": "The image has no time axis ({axes}), so its frames did not help each other; "
    "name the axis with {keyword}.",
    "psf_pixels": "The PSF's pixels measure {own:.3g}, and the image's were taken to be the same; "
    "give {keyword} if they are not.",
    "psf_resampled": "The PSF was resampled from pixels of {own:.3g} to the image's {wanted:.3g}; "
    "check both sizes, or give {keyword}.",
    "unknown_sheet": "The light sheet's thickness is not known, and {thickness:g} µm was assumed; give {keyword}.",
    "sheared": "The layer is sheared, and this {keyword} is not; use the plain optics, or beads.",
    "assumed_linear": "Assumed that the values are amounts of light; for a photograph choose {keyword:srgb}.",
    "deconvolved": "The file says that it is deconvolved already; use the recording itself.",
    "unmodelled": "The file says that this is {mode}, and the PSF is that of another kind of microscope; "
    "measure the PSF from beads.",
    "assumed_optics": "Assumed {what}; correct that in {keyword} if it is wrong.",
    # Files
    "shared_fields": "The fields were estimated from {count} images together.",
    "not_held": "The file {file} cannot hold, and is without: {lost}.",
    "not_recorded": "{missing} of its {planned} planes or frames were never recorded, and {fate}; "
    "if the recording was complete, copy the file again.",
    "stretched": "The file {file} cannot hold {type}, so it has the picture as it is shown, in 8 bits; save a TIFF "
    "to keep the values.",
    "redone": "The unfinished run was redone from the start, because this version's results "
    "differ from those that it began with.",
    "stored": "{text}",  # by a run of format 2, which kept sentences
}
