import numpy as np
import pytest
import skimage.data
from scipy import ndimage, signal

import napari_varimg as vi
from napari_varimg.core.deconvolve.wavelet import inertia
from tests.cases import PSF, grey
from tests.oracles import deconvolution_minimiser, psnr, rmse

PRIORS = ["tv", "hessian", "wavelet"]
SHAKE = np.zeros((7, 7))
SHAKE[3, :4], SHAKE[3:, 3], SHAKE[2, 4], SHAKE[1, 5:] = 1, 1, 2, 1


def true_crop(psf, sigma=0.003):
    scene = skimage.data.camera()[60:220, 170:330] / 255
    blurred = signal.convolve(scene, psf / psf.sum(), "valid")
    corner = [n - 1 - n // 2 for n in psf.shape]
    truth = scene[corner[0] :, corner[1] :][: len(blurred), : blurred.shape[1]]
    return np.random.default_rng(0).normal(blurred, sigma), truth


@pytest.mark.parametrize("method", ["tv", "hessian"])
@pytest.mark.parametrize("missing", [False, True])
def test_reaches_the_convex_solvers_minimiser(method, missing):
    blurred = ndimage.convolve(grey(21, 26), PSF, mode="wrap")
    blurred[4:7, 10:12] = np.nan if missing else blurred[4:7, 10:12]
    result = vi.deconvolve(blurred, PSF, method=method, strength=0.004, boundary="periodic")
    best, known = deconvolution_minimiser(blurred, PSF, 0.004, method), np.isfinite(blurred)
    assert rmse(result[known], best[known]) < 0.5
    assert np.isnan(result[~known]).all()


@pytest.mark.parametrize("method", ["tv", "hessian"])
def test_volumes_honour_spacing(method):
    psf = np.array([PSF * 0.2, PSF, PSF.T * 0.4])
    blurred = np.array([grey(8, 9, seed) * (1 - seed / 9) for seed in range(5)])
    result = vi.deconvolve(
        blurred, psf, method=method, strength=0.01, boundary="periodic", spacing=(3, 1, 1), tol=1e-5
    )
    assert rmse(result, deconvolution_minimiser(blurred, psf, 0.01, method, (3, 1, 1))) < 0.2


def test_poisson_reaches_the_minimiser_with_the_total_restored():
    counts = (
        np.random.default_rng(0).poisson(ndimage.convolve(grey(16, 18) ** 2, PSF, mode="wrap") * 60)
        / 100
    )
    result = vi.deconvolve(
        counts, PSF, noise="poisson", strength=0.05, boundary="periodic", tol=1e-5
    )
    best = deconvolution_minimiser(counts, PSF, 0.05, "tv", poisson=True)
    assert rmse(result, best * counts.sum() / best.sum()) < 0.5


def test_wavelet_reaches_the_synthesis_models_minimiser():
    import cvxpy

    shape, blurred = (9, 10), ndimage.convolve(grey(9, 10), PSF, mode="wrap")
    low, atoms = np.eye(90).reshape(90, *shape), []
    for level in range(4):
        parts = [low]
        for axis in (1, 2):
            parts = [(p + sign * np.roll(p, 2**level, axis)) / 2 for p in parts for sign in (1, -1)]
        low, atoms = parts[0], atoms + parts[1:]
    frame = np.concatenate([*atoms, low])
    blurred_atoms = ndimage.convolve(frame, PSF[None], mode="wrap").reshape(-1, 90).T
    weights, x = np.linspace(1, 0.1, 13), cvxpy.Variable(len(frame))
    cost = cvxpy.sum_squares(blurred_atoms @ x + blurred.mean() - blurred.ravel()) / 2
    cvxpy.Problem(cvxpy.Minimize(cost + 0.01 * weights.repeat(90) @ cvxpy.abs(x))).solve(
        cvxpy.CLARABEL
    )
    options = {
        "method": "wavelet",
        "strength": 0.01,
        "boundary": "periodic",
        "band_weights": weights,
        "tol": 1e-6,
    }
    for step in ({}, {"rho": 1.2, "gamma": 0.6, "inner_steps": 1}):
        result = vi.deconvolve(blurred, PSF, max_iter=50000, **options, **step)
        assert rmse(result, np.tensordot(x.value, frame, 1) + blurred.mean()) < 0.5


def test_one_number_stands_for_the_second_degree_recurrence():
    rho, gamma, old, target = 1.4, 0.7, 3.0, -2.0
    z = [old, (1 - gamma) * old + gamma * target]
    for _ in range(5):
        z.append((1 - rho) * z[-2] + (rho - rho * gamma) * z[-1] + rho * gamma * target)
    share = inertia(rho, gamma, 5)
    assert share * old + (1 - share) * target == pytest.approx(z[-1])


def test_the_papers_diverging_constants_are_refused_by_name():
    with pytest.raises(ValueError, match=r"gamma=2.05"):
        vi.deconvolve(grey(), PSF, method="wavelet", rho=1.95, gamma=2.05)


@pytest.mark.parametrize("method", PRIORS)
@pytest.mark.parametrize("psf", [SHAKE, np.ones((6, 6), int)], ids=["asymmetric", "even"])
def test_a_true_crop_is_sharpened_up_to_its_borders(method, psf):
    blurred, truth = true_crop(psf)
    result = vi.deconvolve(blurred, psf, method=method)
    assert psnr(result, truth) > psnr(blurred, truth) + 5
    assert psnr(result[:, :4], truth[:, :4]) > psnr(blurred[:, :4], truth[:, :4])
    assert result.mean() == pytest.approx(truth.mean(), rel=0.002)


@pytest.mark.parametrize("sigma", [0.002, 0.02])
def test_automatic_strength_is_reported_and_near_the_best(sigma):
    (blurred, truth), seen = true_crop(vi.psf.disk(3), sigma), []
    result = vi.deconvolve(blurred, vi.psf.disk(3), progress=seen.append)
    (chosen,) = [record.strength for record in seen if record.strength]
    tried = [
        vi.deconvolve(blurred, vi.psf.disk(3), strength=chosen * f) for f in (1, 0.25, 0.5, 2, 4)
    ]
    np.testing.assert_array_equal(result, tried[0])
    assert psnr(result, truth) > max(psnr(each, truth) for each in tried) - 0.5


def test_poisson_needs_no_gain_and_removes_the_background():
    psf = vi.psf.gaussian(1.5)
    blurred, truth = true_crop(psf, 0)
    counts = np.random.default_rng(0).poisson(blurred * 300 + 40).astype(float)
    result = vi.deconvolve(counts, psf, noise="poisson", background=40)
    assert result.min() >= 0
    assert result.sum() == pytest.approx((counts - 40).sum(), rel=1e-4)
    assert psnr(result / 300, truth) > psnr(blurred, truth) + 1
    amplified = vi.deconvolve(counts * 7.3, psf, noise="poisson", background=40 * 7.3)
    assert rmse(amplified / 7.3 / 300, result / 300) < 0.05


def test_each_channel_gets_its_own_psf_and_keeps_its_brightness():
    psfs = [SHAKE, SHAKE.T]
    (first, truth), (second, _) = map(true_crop, psfs)
    result = vi.deconvolve(np.array([first * 1000, second * 10]), psfs, channel_axis=0)
    assert min(psnr(result[0] / 1000, truth), psnr(result[1] / 10, truth)) > psnr(first, truth) + 5


def test_a_psf_larger_than_the_image():
    psf = vi.psf.gaussian(1, shape=101)
    blurred = ndimage.gaussian_filter(grey(12, 14), 1)
    again = ndimage.gaussian_filter(vi.deconvolve(blurred, psf, strength=1e-5), 1)
    assert rmse(again[4:-4, 4:-4], blurred[4:-4, 4:-4]) < 0.5


def test_flawed_psfs_are_warned_about_and_corrected_on_request():
    good = vi.psf.gaussian(1.5, shape=25)
    blurred, truth = true_crop(good)
    flawed = np.roll(good, (3, -2), (0, 1)) + 0.001
    with pytest.warns(UserWarning) as caught:
        vi.deconvolve(blurred, flawed, strength=0.01)
    assert all(
        any(word in str(w.message) for w in caught)
        for word in ("psf_recenter", "psf_subtract_background")
    )
    mended = vi.deconvolve(blurred, flawed, psf_recenter=True, psf_subtract_background=True)
    finer = vi.deconvolve(blurred, vi.psf.gaussian(3), psf_spacing=(0.1, 0.1), spacing=(0.2, 0.2))
    assert (
        min(psnr(mended, truth), psnr(finer, truth))
        > psnr(vi.deconvolve(blurred, good), truth) - 0.2
    )


@pytest.mark.parametrize(
    "psf", [np.zeros((3, 3)), np.full((3, 3), np.nan), np.ones(3), np.ones((3, 3, 3))]
)
def test_unusable_psfs_are_refused(psf):
    with pytest.raises(ValueError, match="psf"):
        vi.deconvolve(grey(), psf)
