"""A history as a paragraph for the methods section of a paper."""

from collections.abc import Mapping, Sequence
from importlib.metadata import version
from typing import Any

import numpy as np

_TV = "Rudin, Osher and Fatemi, Physica D, 1992"
_RIDGE = "Herbreteau and Kervrann, ICIP, 2022"
_XIAO = 'Xiao, "Split Bregman and Stationary Second-Degree Based Iterative Algorithm for Image Deconvolution"'
_LOOSLI = 'Loosli, Lecellier, Jehan-Besson and Koko, "A color-based selective and interactive filter using weighted TV"'
_GETREUER = "Getreuer, Image Processing On Line, 2012"
#: What was done, for a function and its method; or for any method, under None.
_DONE = {
    ("ace", None): f"enhanced by Automatic Color Enhancement (ACE; {_GETREUER})",
    ("equalize", None): "enhanced by histogram equalisation",
    ("denoise", "tv"): f"denoised by total variation ({_TV})",
    ("denoise", "nonlocal"): f"denoised by the non-local NL-Ridge method ({_RIDGE})",
    ("deconvolve", "richardson_lucy"): "deconvolved by accelerated Richardson-Lucy iteration "
    "(Richardson, JOSA, 1972; Lucy, Astronomical Journal, 1974) with unknown borders after "
    "Bertero and Boccacci (Astronomy & Astrophysics, 2005)",
    ("deconvolve", "tv"): f"deconvolved with a total variation prior ({_TV})",
    (
        "deconvolve",
        "hessian",
    ): "deconvolved with a Hessian prior (Lefkimmiatis, Bourquard and Unser, "
    "IEEE Transactions on Image Processing, 2012)",
    ("deconvolve", "wavelet"): f"deconvolved with a wavelet prior ({_XIAO})",
    ("deconvolve", "nonlocal"): f"deconvolved with a non-local prior ({_RIDGE})",
    ("inpaint", "tv"): f"inpainted under a mask by total variation ({_GETREUER})",
    ("inpaint", "harmonic"): "inpainted under a mask by harmonic interpolation",
    (
        "inpaint",
        "anisotropic",
    ): "inpainted under a mask by anisotropic diffusion (Weickert, Teubner, 1998)",
    ("inpaint", "texture"): "inpainted under a mask with patches from elsewhere (Newson, Almansa, "
    "Gousseau and Pérez, Image Processing On Line, 2017)",
    ("select", None): f"segmented from painted strokes (after {_LOOSLI})",
    ("selective_filter", None): f"smoothed in a region picked by painted strokes (after {_LOOSLI})",
}
#: How a parameter reads, with its value in place of {}. Those not listed change no picture.
_VALUES = {
    "strength": "strength {}",
    "iterations": "{} iterations",
    "background": "background {}",
    "noise": "{} noise",
    "alpha": "alpha {}",
    "weight": "{} weight",
    "sigma": "sigma {} pixels",
    "percentile": "{}% saturated",
    "keep_hue": "hues kept",
    "grow": "mask widened by {} pixels",
    "effect": "{} filter",
    "radius": "radius {} pixels",
    "soft": "soft edge",
    "invert": "regions swapped",
    "feather": "feathered over {} pixels",
    "keep_weight": "kept region weighted {}",
    "weights": "a weight for each pixel",
}
#: The same, for those that are worth a word only with this value.
_ONLY = {
    ("boundary", "periodic"): "periodic borders",
    ("scope", "stack"): "settings shared by all frames",
    ("flaws", "keep"): "every pixel taken for data",
}
_OPTICS = {
    "na": "NA {}",
    "wavelength": "emission {} nm",
    "excitation": "excitation {} nm",
    "index": "immersion index {}",
    "sample_index": "sample index {}",
    "depth": "depth {} µm",
    "reverse_z": "planes going towards the coverslip",
    "pinhole": "pinhole {} Airy units",
    "sheet_thickness": "sheet {} µm thick",
}
_MOST_LISTED = 6


def _value(value: Any) -> str:
    """Write one value, those of a few channels, or the range of many."""
    if not isinstance(value, list):
        return f"{value:.4g}" if isinstance(value, float) else str(value)
    flat = np.hstack([np.ravel(each) for each in value]).tolist()
    if len(flat) > _MOST_LISTED or len(flat) != len(value):
        return f"{_value(min(flat))} to {_value(max(flat))}"
    return " / ".join(map(_value, flat))


def values(step: Mapping[str, Any]) -> list[str]:
    """Return a phrase for each value that shaped a step's result."""
    used, asked = step.get("parameters", {}), step.get("requested", {})
    phrases = [
        form.format(_value(used[name])) + " (automatic)" * (asked.get(name, 0) in (None, "auto"))
        for name, form in _VALUES.items()
        if used.get(name)
    ]
    phrases += [phrase for (name, value), phrase in _ONLY.items() if used.get(name) == value]
    phrases += [f"{used['amount']:.0%} of the change applied"] if used.get("amount", 1) < 1 else []
    phrases += ["the help of neighbouring frames"] * (used.get("time_axis") is not None)
    return phrases + ["each volume taken whole"] * (len(used.get("spatial_axes") or ()) == 3)


def _psf(psf: Any, fitted: bool) -> str:
    if isinstance(psf, list) and psf and isinstance(psf[0], Mapping | str):
        return "; ".join(dict.fromkeys(_psf(each, fitted) for each in psf))
    if not isinstance(psf, Mapping) or "model" not in psf:
        name = psf.get("layer") if isinstance(psf, Mapping) else psf
        return f"given as {name}" if isinstance(name, str) else "given as an array"
    model = psf["model"]
    if model == "estimate":
        return "estimated from the image (after Xu, Zheng and Jia, CVPR, 2013)"
    if model == "from_beads":
        return "measured on beads"
    if "na" not in psf:
        sizes = (f"{name} {_value(value)}" for name, value in psf.items() if name != "model")
        return f"a {model} shape ({', '.join(sizes)}; sizes in pixels)"
    optics = {"index": 1.515, **psf}
    stated = [
        form.format(_value(optics[name])) for name, form in _OPTICS.items() if optics.get(name)
    ]
    voxel = " x ".join(map(_value, np.ravel(psf.get("voxel_size", [])).tolist()))
    paper = "Richards and Wolf, Proceedings of the Royal Society A, 1959"
    paper += "; Gibson and Lanni, JOSA A, 1992" * bool(psf.get("sample_index"))
    how = (
        "fitted to the image"
        if fitted
        else "computed at each depth"
        if model == "by_depth"
        else "computed"
    )
    kind = psf.get("kind", "widefield").replace("_", "-")
    return f"{how} for a {kind} microscope ({', '.join(stated)}, pixels of {voxel} µm; {paper})"


def _step(step: Mapping[str, Any], opening: str) -> str:
    function, used = step["function"], step.get("parameters", {})
    done = _DONE.get((function, used.get("method"))) or _DONE.get(
        (function, None), f"given to {function}"
    )
    channels = [each for each in step.get("channels", ()) if each.get("function") == function] or [
        step
    ]
    listed = list(dict.fromkeys(", ".join(values(each)) for each in channels))
    text = f"{opening} {done}"
    if any(listed):
        text += (
            f", with {listed[0]}"
            if len(listed) == 1
            else f", channel by channel with {'; '.join(listed)}"
        )
    if function == "deconvolve":
        fitted = "fit" in str(step.get("requested", {}).get("psf", ""))
        psfs = dict.fromkeys(_psf(each["parameters"].get("psf"), fitted) for each in channels)
        text += f". The point spread function was {'; '.join(psfs)}"
    return (
        text + ". The filled pixels were computed, and not recorded" * (function == "inpaint") + "."
    )


def paragraph(steps: Sequence[Mapping[str, Any]]) -> str:
    """Describe these records, oldest first. Settings name no version, and get this one."""
    versions = " and ".join(
        dict.fromkeys(str(step.get("version", version("napari-varimg"))) for step in steps)
    )
    sentences = [
        _step(step, "They were then" if i else "They were") for i, step in enumerate(steps)
    ]
    return " ".join([f"Images were processed with napari-varimg {versions}.", *sentences])
