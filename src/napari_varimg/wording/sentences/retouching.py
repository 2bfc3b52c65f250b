"""The sentences about filling, enhancing and evening out."""

from .common import Sentence

SENTENCES: dict[str, Sentence] = {
    # Inpainting
    "mask_inverted": "The mask covers {share:.0%} of the frame, so it may be inverted; "
    "it should mark only what is to go.",
    "little_texture": "There is too little to copy texture from, so the fill is smooth; paint a "
    "smaller mask or a larger source.",
}
