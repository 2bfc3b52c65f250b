"""Peers whose pins clash with ours. They run in the Python that the variable PEERS names.

python -m venv peers && peers/bin/pip install basicpy pyvsnr algotom
"""

import os
import pickle
import subprocess
import sys
from functools import cache

import numpy as np

AVAILABLE = "PEERS" in os.environ


def basic(stack, **settings):
    """Return BaSiC's flat and dark field."""
    from basicpy import BaSiC

    model = BaSiC(device="cpu", **settings)
    model.fit(stack)
    return np.asarray(model.flatfield), np.asarray(model.darkfield)


def vsnr(plane, angle, level, across, along):
    from pyvsnr import vsnr2d

    gabor = {"name": "Gabor", "noise_level": level, "sigma": (along, across), "theta": -angle}
    return vsnr2d(plane, [gabor], algo="numpy")


def wavelet_fft(plane, level, size):
    """Remove vertical stripes by the method of Münch et al. (2009)."""
    from algotom.prep.removal import remove_stripe_based_wavelet_fft

    return remove_stripe_based_wavelet_fft(plane, level, size)


@cache
def _process():
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    return subprocess.Popen([os.environ["PEERS"], "-P", __file__], **pipes)


def call(function, *arguments, **keywords):
    """Run one of this module's functions there."""
    pickle.dump((function.__name__, arguments, keywords), _process().stdin, 4)
    _process().stdin.flush()
    return pickle.load(_process().stdout)


if __name__ == "__main__":
    answers, sys.stdout = sys.stdout.buffer, sys.stderr
    while sys.stdin.buffer.peek():
        name, arguments, keywords = pickle.load(sys.stdin.buffer)
        pickle.dump(globals()[name](*arguments, **keywords), answers, 4)
        answers.flush()
