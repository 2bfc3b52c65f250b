"""The sentences about filling, enhancing and evening out."""

from .common import Sentence

SENTENCES: dict[str, Sentence] = {
    # Sharpening
    "softness": "A blur about {fwhm:g} pixels wide was found, and {share:.0%} of the correction applied.",
    "sharp_unchanged": "The picture is sharp already, and was left alone; turn off {keyword} to "
    "sharpen it anyway.",
    "focused_unchanged": "The blur looks intended, or is a shake to be deconvolved, so it was left "
    "alone; turn off {keyword} to sharpen it anyway.",
    "edgeless_unchanged": "The picture has too few clear edges to measure its blur, and was left "
    "alone; turn off {keyword} to sharpen it anyway.",
    # Even light
    "shading": lambda dark_level=0, **_: (
        "The light was found to range from {low:g} to {high:g} of its "
        "mean, in {frames} frames."
        + " A dark level of about {dark_level:g} was subtracted."
        * bool(dark_level)
    ),
    "even_unchanged": "No uneven light was found, so none was corrected.",
    "one_scene": "There are too few different scenes, so little was corrected; add other fields of "
    "view, or give a measured {keyword}.",
    "centred_specimens": "Every specimen lies in the middle, so little was corrected; add empty "
    "fields of view, or give a measured {keyword}.",
    "unlit": "Some pixels get no light in {keyword}, and were not divided by it; crop them away.",
    # Stripes
    "destriped": "Stripes at {angle:g} degrees were removed; they were {how} the picture.",
    "drifting_ripple": "A ripple drifts through the frames, and denoising keeps it; remove stripes first.",
    "unstriped_unchanged": "No stripes were removed; if you see some, give their {keyword}.",
    # Inpainting
    "dust": "{marks} marks of dust or scratches were found, on {percent:g}% of the picture.",
    "dustless_unchanged": "No dust was found; if you see some, raise the sensitivity.",
    "mask_inverted": "The mask covers {share:.0%} of the frame, so it may be inverted; "
    "it should mark only what is to go.",
    "little_texture": "There is too little to copy texture from, so the fill is smooth; paint a "
    "smaller mask or a larger source.",
}
