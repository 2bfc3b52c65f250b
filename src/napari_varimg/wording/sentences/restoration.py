"""The sentences about noise, flaws and blur."""

from .common import Sentence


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
    "faults": "Hot or dead pixels, {percent:.2g}% of the frame, were filled in; "
    "choose {keyword:keep} if they are real.",
    "saturated": "Saturated pixels, {percent:.2g}% of the frame, show only the least that was there; "
    "do not measure them.",
    "gaps": "Padding or gaps of one value, {percent:.2g}% of the frame, were left as they are.",
    "stripes": "Stripes along the sensor's rows or columns were removed; choose {keyword:keep} if they are real.",
    "fixed_pattern": "A pattern that stays on the sensor, {percent:.0f}% of the noise, was removed; "
    "choose {keyword:keep} if it is real.",
    "mosaic": "The frame is a sensor's colour mosaic, so its four colours were treated as channels.",
    "texture": "Fine detail covers most of the frame and could pass for noise, so less was removed.",
    "pattern": "A regular pattern covers the frame, and was not taken for noise.",
    "noise_doubtful": "Noise could hardly be told from detail, so some may be gone; try a {keyword} of {suggested:g}.",
    "specks_removed": "Dense bright specks were removed as noise; if they are particles, try a {keyword} "
    "of {suggested:g}.",
    # Deconvolution
    "psf_too_wide": "The PSF is too wide for this image; choose a narrower one, unless the image "
    "is deconvolved already.",
    "ripples": "The shadows are likely to show ripples; try {keyword:linear}, or another PSF.",
    "psf_background": "About {share:.0%} of the PSF's light is an even background; turn on {keyword}.",
    "psf_off_centre": "The PSF is off centre by {offset} pixels, which shifts the result; turn on {keyword}.",
    "one_plane": "The image is a single plane, so its haze stays; use the whole stack, or a PSF of one plane.",
    "under_background": "Most of the light lies under the background and was cut off; lower "
    "{keyword}, or shift negative values up to 0.",
    "no_dark": "No part of the image is dark, so no background was removed; type the camera's offset as {keyword}.",
    "most_steps": "The steps stopped at their limit of {steps}; with a measured PSF, more {keyword} may show more.",
    "beads": "The PSF is the mean of {count} of {found} beads, and {widths} wide at half its height.",
    "few_beads": "Only {count} of {found} beads could be used; check that a width of {widths} is plausible.",
    "fitted": "The optics were fitted to the image: {optics}.",
    "sharper_than_optics": "The image is sharper than these optics allow; check them, and that it "
    "is not deconvolved already.",
    "unblurred_unchanged": "No blur common to the whole picture was found, so it is unchanged; "
    "if a part is shaken, mark it as {keyword}.",
    "trail_saturated": "The trail is burnt out, so the PSF is too thick; choose a fainter one as {keyword}.",
    "trail_cut": "The trail runs into the border or other lights; choose a lone one as {keyword}.",
    "blur_found": "The blur spans {rows} x {columns} pixels.",
    "blur_at_rim": "The estimated PSF reaches the edge of the search; raise {keyword} to {suggested}, "
    "or take a light's trail.",
    "blur_scattered": "The estimated PSF is scattered; lower {keyword} to {suggested}, or mark a part "
    "that is blurred alike.",
    "partly_sharp": "Some edges are sharp already, so the estimated PSF may harm them; mark the "
    "blurred part as {keyword}.",
    "few_edges": "The estimated PSF rests on few clear edges; mark a part with more as {keyword}.",
}
