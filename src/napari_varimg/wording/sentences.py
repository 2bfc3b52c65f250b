"""The sentence for each kind of finding. `{keyword}` is the argument that would help."""

from typing import Any

_DOUBTFUL = "The estimated PSF is doubtful: "
_TOO_WIDE = (
    "The PSF is too wide for this image, which holds detail that it would have removed, so the "
    "result rings; choose a narrower PSF, or check the pixel size."
)


def _noise(low: float, high: float, grows: bool, smeared: bool, **_: Any) -> str:
    return (
        "Noise of about {low:g}"
        + " to {high:g} by channel" * (low != high)
        + ", growing with the light" * grows
        + ", smeared over neighbouring pixels" * smeared
        + "."
    )


#: A template, or a function of the finding's numbers that returns one.
SENTENCES: dict[str, Any] = {
    # Any method
    "clipped": "{percent:.2g}% of the values were clipped to fit {type}; choose {keyword:float32} "
    "to keep them.",
    "light_clipped": "{percent:.2g}% of the values were clipped to fit {type}, with up to "
    "{light:.0%} of a frame's light; choose {keyword:float32} to keep them.",
    "unconverged": "The run stopped before converging; raise {keyword} or {tol}.",
    "no_effect": "{unused} has no effect on this method; give {keyword} instead.",
    # Noise and flaws
    "no_noise": "No noise was found.",
    "noise": _noise,
    "outliers_removed": "Hot or dead pixels were removed.",
    "outliers": "Hot or dead pixels were left out of the data, and filled from their surroundings.",
    "saturated": "Saturated pixels were left out of the data, and stay as they are; expose less.",
    "padding": "Constant padding at the borders was left out of the data, and stays as it is.",
    # Deconvolution
    "psf_too_wide": _TOO_WIDE,
    "psf_too_wide_or_jpeg": _TOO_WIDE + " After strong JPEG compression, raise {keyword} instead.",
    "psf_background": "About {share:.0%} of the PSF's light is an even background, which causes "
    "ringing; turn on {keyword}.",
    "psf_off_centre": "The PSF is off centre by {offset} pixels, which shifts the result; turn on "
    "{keyword}.",
    "psf_pixels": "The PSF's pixels measure {own} and the image's {wanted}; use {keyword} to "
    "resample it.",
    "psf_resampled": "The PSF was resampled from its pixel size, {size:.3g} µm, to the image's.",
    "one_plane": "The image is a single plane, so only the PSF's plane in focus was used; record a "
    "stack to remove the haze.",
    "under_background": "Most of the light lies under the background and was cut off; lower "
    "{keyword}, or shift negative values to 0 or more.",
    "blur_found": "The blur spans {rows} x {columns} pixels.",
    "blur_at_rim": _DOUBTFUL
    + "it reaches the edge of the size that was searched; raise {keyword}.",
    "blur_scattered": _DOUBTFUL + "it is scattered; lower {keyword}, or choose a part that is "
    "blurred alike.",
    "few_edges": _DOUBTFUL + "the image has few clear edges; choose a part with more.",
    # Inpainting
    "little_texture": "There is too little to copy texture from, so the fill is smooth; paint a "
    "smaller mask or a larger source.",
    # Files
    "not_held": "{file} cannot hold, and is without: {lost}.",
    "redone": "The unfinished run was redone from the start, because this version's results "
    "differ from those that it began with.",
    "stored": "{text}",  # by a run of format 2, which kept sentences
}
