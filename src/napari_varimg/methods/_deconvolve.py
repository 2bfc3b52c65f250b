"""`deconvolve`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from ..core.deconvolve import wavelet
from ..core.deconvolve.blur import visible_part, visible_share
from ..core.deconvolve.solve import Solver
from ..core.deconvolve.variational import PRIORS, Shape, Variational
from ..core.findings import warning
from ..core.ops.srgb import Encoding
from ..core.psf.measured import doubts
from ..psf import ByDepth, prepare
from ..psf._blind import EstimateBlur
from ..stack import checks
from ..stack.arrays import as_array
from ..stack.layout import ChannelAxis, Layout
from ..stack.plan import Options, Plan, Scope
from ..stack.progress import Callback
from ..stack.setting import Setting
from ..wording import Keyword, Refusal
from . import _papers
from ._declare import Argument, Flaws, declared
from ._jobs.deconvolve import Deconvolve
from ._psf import Psf
from ._psfs import resolve

DeconvolveMethod = Literal["tv", "hessian", "wavelet", "richardson_lucy", "nonlocal"]
Noise = Literal["gaussian", "poisson"]
Boundary = Literal["unknown", "periodic"]

_BY_PRIOR, _BY_WAVELET = {"method": list(PRIORS)}, {"method": ["wavelet"]}


@declared(
    {
        "tv": f"deconvolved with a total variation prior ({_papers.TV})",
        "hessian": "deconvolved with a Hessian prior (Lefkimmiatis, Bourquard and Unser, IEEE "
        "Transactions on Image Processing, 2012)",
        "wavelet": 'deconvolved with a wavelet prior (Xiao, "Split Bregman and Stationary '
        'Second-Degree Based Iterative Algorithm for Image Deconvolution")',
        "nonlocal": f"deconvolved with a non-local prior ({_papers.NL_RIDGE})",
        "richardson_lucy": "deconvolved by accelerated Richardson-Lucy iteration (Richardson, JOSA, "
        "1972; Lucy, Astronomical Journal, 1974) with unknown borders after Bertero and Boccacci "
        "(Astronomy & Astrophysics, 2005)",
    },
    strength=Argument((0, 1e4), _BY_PRIOR, "strength {}"),
    iterations=Argument((1, 10**5), {"method": ["richardson_lucy"]}, "{} iterations"),
    background=Argument((-1e300, 1e300), phrase="background {}"),
    # Richardson-Lucy takes the noise to be Poisson's anyway.
    noise=Argument(None, _BY_PRIOR, "{} noise", warns=False),
    boundary=Argument(phrase={"periodic": "periodic borders"}),
    adaptive=Argument(phrase={True: "each pixel weighted by its noise"}),
    psf_recenter=Argument(phrase="the PSF recentred"),
    psf_subtract_background=Argument(phrase="the PSF's background removed"),
    psf_spacing=Argument(phrase="the PSF resampled from pixels of {}"),
    psf_full_light=Argument(phrase={True: "the PSF's light beyond the stack counted"}),
    band_weights=Argument(None, _BY_WAVELET, "band weights {}"),
    rho=Argument(None, _BY_WAVELET, "rho {}"),
    gamma=Argument(None, _BY_WAVELET, "gamma {}"),
    inner_steps=Argument((0, 10_000), _BY_WAVELET, "{} inner steps"),
    tol=Argument((0, 1), _BY_PRIOR),
    max_iter=Argument((1, 10**7), _BY_PRIOR),
)
def deconvolve(
    image: ArrayLike,
    psf: ArrayLike | ByDepth | Mapping[str, Any],
    *,
    method: DeconvolveMethod = "tv",
    strength: float | Sequence[float] | None = None,
    noise: Noise = "gaussian",
    boundary: Boundary = "unknown",
    background: float | Sequence[float] | Literal["auto"] = 0.0,
    iterations: int | Sequence[int] | None = None,
    adaptive: bool | None = None,
    flaws: Flaws = "auto",
    encoding: Encoding | None = None,
    psf_recenter: bool = False,
    psf_subtract_background: bool = False,
    psf_spacing: Sequence[float] | None = None,
    psf_full_light: bool = False,
    band_weights: Sequence[float] | None = None,
    rho: float = 1.0,
    gamma: float = 1.0,
    inner_steps: int = 20,
    tol: float = 4e-4,
    max_iter: int = 1000,
    channel_axis: ChannelAxis = "auto",
    spatial_axes: Sequence[int] | None = None,
    spacing: Sequence[float] | None = None,
    scope: Scope = "frame",
    data_range: tuple[float, float] | None = None,
    dtype: DTypeLike | None = None,
    workers: int | None = None,
    memory: int | str | None = None,
    progress: Callback | None = None,
) -> Plan:
    """Undo a known blur.

    Minimises ``strength * R(u) + 0.5 * |psf * u + background - image|**2`` on the 0..1 scale, or
    the same with the Poisson likelihood. Each channel is restored alone, but a photograph's colours
    get one strength.

    Parameters
    ----------
    image : array
        An image, a volume, or a stack of either. A frame has as many axes as the PSF.
    psf : array, list of arrays, or dict
        The point spread function, with its origin at index ``n // 2``; or one for each channel.
        A dict names a function of `psf` as "model", with its arguments, as a record does. With
        ``{"model": "estimate"}`` each frame's own blur is found, or with scope "stack" one for all.
        "fit" and "from_point" with no image use the first frame.
        `psf.by_depth` gives one that changes along z.
    method : {"tv", "hessian", "wavelet", "richardson_lucy", "nonlocal"}
        The prior R: "tv" keeps edges sharp, "hessian" suits smooth shapes, "wavelet" is the
        paper's, and "nonlocal", for planes, keeps the most texture. "richardson_lucy" has no
        prior and stops early instead; it suits fluorescence.
    strength : float or sequence of float, optional
        Larger is smoother; one value, or one for each channel. By default it follows the noise.
    noise : {"gaussian", "poisson"}
        "poisson" is for photon counts at any camera gain, and gives no negative values.
    boundary : {"unknown", "periodic"}
        "unknown" assumes nothing beyond the borders. "periodic" assumes that the image wraps.
    background : float, sequence of float or "auto"
        The level, in the image's units, that is recorded without any light. It is removed.
        "auto" takes that of the darkest parts less their haze, and 0 if no part is dark.
    iterations : int or sequence of int, optional
        For "richardson_lucy": the number of accelerated steps; by default chosen from the data.
    adaptive : bool, optional
        Trust noisy pixels less where the noise grows with the light, and keep a dark field from
        ringing below itself. By default this is on unless `strength` is given.
    flaws : {"auto", "keep"}
        "auto" leaves hot and dead pixels, gaps and padding out of the data term, takes saturated
        ones as "at least this bright", and removes stripes, unless `adaptive` is False.
        "keep" takes every finite pixel for data.
    encoding : {"linear", "srgb"}, optional
        "srgb" is for photographs, whose values carry that curve: the blur is undone in light.
        By default it is what the file says, and "linear" for a bare array.
    psf_recenter : bool
        Move the PSF's bright part to its origin first.
    psf_subtract_background : bool
        Remove the level at the PSF's borders first.
    psf_spacing : sequence of float, optional
        The PSF's pixel size, in the unit of `spacing`. It is resampled to the image's.
    psf_full_light : bool
        Count the PSF's light beyond the stack too, so that spots are as bright in a thin stack
        as in a deep one. For photon counts.
    band_weights : sequence of float, optional
        For "wavelet": a weight for each of the 4 levels, finest first, or for each band.
    rho : float
        For "wavelet": the momentum of the paper's second-degree step, between 0 and 2.
    gamma : float
        For "wavelet": the length of that step, between 0 and 2.
    inner_steps : int
        For "wavelet": how often that step is taken.
    tol : float
        The root mean square change in a step at which to stop, relative to the image's contrast.
    {shared}

    Returns
    -------
    array
        Of the image's shape, in its units. Missing values stay missing.

    References
    ----------
    S. Xiao, "Split Bregman and Stationary Second-Degree Based Iterative Algorithm for Image
    Deconvolution".

    Examples
    --------
    >>> import napari_varimg as vi, scipy.signal, skimage.data
    >>> sharp, psf = skimage.data.camera()[64:192, 192:320] / 255, vi.psf.box(5)
    >>> blurred = scipy.signal.convolve(sharp, psf, "valid")
    >>> errors = [abs(x - sharp[2:-2, 2:-2]).mean() for x in (vi.deconvolve(blurred, psf), blurred)]
    >>> bool(errors[0] < errors[1] / 2)
    True
    """
    stack = as_array("image", image)
    described, blind = Psf.parse(psf), None
    if described[0].model == "estimate" and described[0].needs_frame:
        asked = described[0].arguments
        if others := asked.keys() - {"size", "region"}:
            raise Refusal(
                "{psf} takes only size and region here, not {given}; call psf.estimate.",
                given=others,
            )
        plane = Layout.of(stack.shape, channel_axis, spatial_axes).frame_shape
        blind = EstimateBlur.of(plane, scope == "stack", asked.get("size"), asked.get("region"))
        blind = replace(blind, reuses=True, encoded=encoding == "srgb")
        described = [Psf("disk", {"radius": blind.size / 2 - 0.5})]
    found = resolve(described, stack, channel_axis, spatial_axes, progress)
    given, layers = found.arrays, found.layers
    if layers and method != "richardson_lucy":
        raise Refusal("A {psf} that changes with depth needs {method:richardson_lucy}.")
    psfs = [
        prepare(
            each,
            recenter=psf_recenter,
            subtract_background=psf_subtract_background,
            psf_spacing=psf_spacing,
            spacing=spacing,
        )
        for each in given
    ]
    ndim = psfs[0].ndim
    if spatial_axes is not None and np.shape(spatial_axes) != (ndim,):
        raise Refusal(
            "{psf} has {n} axes, so {spatial_axes} must list {n}, not {given}.",
            n=ndim,
            given=spatial_axes,
        )
    layout = Layout.of(stack.shape, channel_axis, spatial_axes, (ndim,))
    if len(psfs) not in (1, layout.channels) or any(each.ndim != ndim for each in psfs):
        raise Refusal(
            "{psf} lists {n} PSFs for {channels} channels; give one, or one for each channel, all "
            "with the same number of axes.",
            n=len(psfs),
            channels=layout.channels,
        )
    periodic, notes = boundary == "periodic", []
    if method == "nonlocal" and ndim == 3:
        raise Refusal("{method:nonlocal} is for planes; give a 2-D PSF, or choose another method.")
    if ndim == 3 and layout.frame_shape[0] == 1 and any(len(each) > 1 for each in psfs):
        notes.append(warning("one_plane"))
        psfs = [visible_part(each, (1, *each.shape[1:])) for each in psfs]
    prior, visible = PRIORS.get(method), None
    if not periodic:
        whole, psfs = psfs, [visible_part(each, layout.frame_shape) for each in psfs]
        if psf_full_light and (prior is None or noise == "poisson"):
            visible = [visible_share(each, layout.frame_shape) for each in whole]
    name, extent = ("strength", strength) if prior else ("iterations", iterations)
    sizes = checks.spacing(spacing, ndim)
    prior_shape = Shape(sizes, _band_weights(band_weights, ndim), _inertia(rho, gamma, inner_steps))
    level = None if isinstance(background, str) else background
    levels = Setting.of("background", level, layout, layout.channels)
    if levels and (noise == "poisson" or prior is None):
        checks.number("background", min(map(min, levels.rows)), 0, 1e300)
    corrects_defects = flaws == "auto" and checks.switch("adaptive", adaptive, True)
    adaptive = checks.switch("adaptive", adaptive, strength is None)
    job = Deconvolve(
        psfs=psfs * (layout.channels // len(psfs)),
        solver=Solver(
            method,
            prior and Variational(prior, prior_shape, noise == "poisson", tol, max_iter),
            periodic,
            encoding == "srgb",
        ),
        together=layout.is_colour and len(psfs) == 1 and ndim == 2 and prior is not None,
        visible=visible and visible * (layout.channels // len(psfs)),
        extent=Setting.of(name, extent, layout, layout.channels),
        background=levels,
        adaptive=adaptive,
        corrects_defects=corrects_defects,
        spacing=sizes,
        layers=layers and layers * (layout.channels // len(layers)),
        blind=blind,
    )
    if encoding == "srgb" and data_range is None and stack.dtype.kind in "iu":
        data_range = 0, int(np.iinfo(stack.dtype).max)  # the curve runs from black to white
    plan = Plan(
        job, stack, layout, {}, Options(scope, data_range, dtype, workers, memory, progress)
    )
    plan.summary.given_psfs = job.psfs
    plan.summary.notes += notes + found.findings
    plan.summary.settled |= {"psf": found.fitted} if found.fitted else {}
    if adaptive:  # it has to stay on when the chosen strength is passed back
        plan.summary.settled["adaptive"] = True
    for each in [] if layers else given:
        plan.summary.notes += doubts(each, psf_recenter, psf_subtract_background)
    return plan


def _band_weights(weights: ArrayLike | None, ndim: int) -> tuple[float, ...]:
    """Return a weight for each band. By level, the coarse rest shares the last one."""
    count = wavelet.band_count(ndim)
    if weights is None:  # coarse coefficients are larger, and far from sparse
        weights = 0.5 ** np.arange(wavelet.LEVELS)
    if np.shape(weights) == (wavelet.LEVELS,):
        weights = np.append(np.repeat(weights, 2**ndim - 1), np.ravel(weights)[-1])
    return checks.numbers("band_weights", weights, count, 0, 1e6)


def _inertia(rho: float, gamma: float, inner_steps: int) -> float:
    for name, value in (("rho", rho), ("gamma", gamma)):
        if not 0 < checks.number(name, value, -1e6, 1e6) < 2:
            raise Refusal(
                "{name}={value} makes the step diverge; keep it between 0 and 2.",
                name=Keyword(name),
                value=value,
            )
    inertia = wavelet.inertia(rho, gamma, inner_steps)
    if not -0.3 < inertia < 1:
        raise Refusal(
            "With this {rho} and {gamma} the step has not settled, and would diverge; bring them "
            "closer to 1, or raise {inner_steps}."
        )
    return inertia
