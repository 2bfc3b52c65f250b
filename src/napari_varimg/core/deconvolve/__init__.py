"""Split Bregman deconvolution: one solver, with priors and data terms to plug in."""
