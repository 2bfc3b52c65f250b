"""The sentences about noise, flaws and blur."""

from .common import Sentence

_DOUBTFUL = "The estimated PSF is doubtful: "


def _noise(low: float, high: float, grows: bool, smeared: bool, **_: object) -> str:
    return (
        "Noise of about {low:g}"
        + " to {high:g} by channel" * (low != high)
        + ", growing with the light" * grows
        + ", smeared over neighbouring pixels" * smeared
        + "."
    )


SENTENCES: dict[str, Sentence] = {
    # Noise and flaws
    "no_noise": "No noise was found.",
    "noise": _noise,
    "faults": "Hot or dead pixels, {percent:.2g}% of the frame, were filled from their surroundings; "
    "choose {keyword:keep} if they are real.",
    "saturated": "Saturated pixels, {percent:.2g}% of the frame, were not taken for data; expose less.",
    "gaps": "Padding or gaps of one value, {percent:.2g}% of the frame, were left out and stay as they are.",
    "stripes": "Stripes along the sensor's rows or columns were removed; choose {keyword:keep} if they are real.",
    "fixed_pattern": "A pattern that stays on the sensor, {percent:.0f}% of the noise, was removed; "
    "choose {keyword:keep} if it is real.",
    "texture": "Fine detail covers most of the frame and could pass for noise, so less was removed.",
    "pattern": "A regular pattern covers the frame, and was not taken for noise.",
    "noise_doubtful": "Noise could hardly be told from the picture's fine detail, and some detail may be "
    "gone; compare with the original, and type a smaller {keyword} if so.",
    # Deconvolution
    "psf_too_wide": "The PSF is too wide for this image, which is sharper than it allows, so the result "
    "may ring; choose a narrower PSF, and check the pixel size and that it is not deconvolved already.",
    "psf_background": "About {share:.0%} of the PSF's light is an even background, which causes "
    "ringing; turn on {keyword}.",
    "psf_off_centre": "The PSF is off centre by {offset} pixels, which shifts the result; turn on "
    "{keyword}.",
    "one_plane": "The image is a single plane, so only the PSF's plane in focus was used; record a "
    "stack to remove the haze.",
    "under_background": "Most of the light lies under the background and was cut off; lower "
    "{keyword}, or shift negative values to 0 or more.",
    "no_dark": "No part of the image is dark, so no background was removed; "
    "type the camera's offset as {keyword} if there is one.",
    "most_steps": "The steps stopped at their limit of {steps}. With a PSF that is measured or fitted, "
    "more may show finer detail; type them as {keyword}.",
    "beads": "The PSF is the mean of {count} of {found} beads, and {widths} wide at half its height.",
    "few_beads": "Only {count} of {found} beads could be used, so a clump may have passed for one; "
    "check that the PSF's width, {widths}, is plausible.",
    "fitted": "The optics were fitted to the image: {optics}.",
    "sharper_than_optics": "The image is sharper than these optics allow. It may be deconvolved "
    "already; otherwise check the pixel size, the wavelength and the type of microscope.",
    "blur_found": "The blur spans {rows} x {columns} pixels.",
    "blur_at_rim": _DOUBTFUL
    + "it reaches the edge of the size that was searched; raise {keyword}.",
    "blur_scattered": _DOUBTFUL + "it is scattered; lower {keyword}, or choose a part that is "
    "blurred alike.",
    "few_edges": _DOUBTFUL + "the image has few clear edges; choose a part with more.",
}
