"""Lists, for the limits in core/deconvolve/check.py, what each pair would miss and raise."""

import itertools
from unittest import mock

import numpy as np

import napari_varimg as vi
from napari_varimg.core.deconvolve import check, choose

from .. import harm
from . import images_from_arguments


def judged(image, truth, psf):
    """Return a run's two statistics, and whether it did harm."""
    scores = []

    def note(frame, psf, facts, assumed, run):
        usual = choose.strength(facts, "tv", False)
        scores[:] = (
            check.high_to_low_power(facts.split),
            check.holdout_error_ratio(frame.values[0], None, psf, usual, run),
        )
        return []

    with mock.patch.object(check, "psf", note):
        harmed, _ = harm.outcome(vi.deconvolve, image, truth, psf)
    return *scores, harmed


if __name__ == "__main__":
    cases = harm.blurred_scenes(images_from_arguments(), 0)
    rises, ratios, harmed = np.transpose([judged(*case) for case in cases])
    for rise, beaten in itertools.product((1.1, 1.3, 1.5, 2, 3), (0.7, 0.8, 0.9)):
        raised = (rises > rise) | (ratios < beaten)
        missed, false = ~raised & (harmed > 0), raised & (harmed == 0)
        print(f"power {rise}, held out {beaten}: {missed.sum()} missed, {false.sum()} false alarms")
