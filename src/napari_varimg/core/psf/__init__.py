"""Computing a PSF from optics, measuring it on beads, and estimating it from an image."""
