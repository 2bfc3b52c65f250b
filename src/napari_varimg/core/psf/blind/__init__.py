"""Finding a PSF from the blurred image alone."""
