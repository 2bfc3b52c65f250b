"""Independent ways to the right answer. Nothing here imports the package."""

import numpy as np
from scipy import fft, sparse
from scipy.sparse.linalg import spsolve


def rmse(a, b):
    """Return the root mean square difference of images on 0..1, out of 255."""
    return 255 * np.sqrt(np.mean((np.asarray(a, float) - b) ** 2))


def psnr(a, b):
    return 20 * np.log10(255 / rmse(a, b))


def _weight(distance, weight, sigma):
    if weight == "inverse":
        return np.divide(1, distance, out=np.zeros_like(distance), where=distance > 0)
    return (
        np.exp(-(distance**2) / (2 * sigma**2)) if weight == "gaussian" else np.ones_like(distance)
    )


def ace_brute_force(plane, alpha=5, weight="inverse", sigma=25, slope=None, inside=None):
    """Sum eq. 7 over the mirrored image, pixel by pixel, and stretch."""
    inside = np.ones(plane.shape, bool) if inside is None else inside
    torus, counts = (np.pad(a, [(0, n) for n in a.shape], "symmetric") for a in (plane, inside))
    y, x = (np.minimum(np.arange(n), n - np.arange(n)).astype(float) for n in torus.shape)
    weights = _weight(np.hypot(y[:, None], x), weight, sigma)
    slope = slope or (lambda t: np.clip(alpha * t, -1, 1))
    sums = np.zeros(plane.shape)
    for index in zip(*np.nonzero(inside)):
        around = np.roll(weights, index, (0, 1)) * counts
        sums[index] = np.sum(around * slope(plane[index] - torus)) / around.sum()
    return (sums - sums[inside].min()) / np.ptp(sums[inside])


def ace_exact(plane, alpha=5, weight="inverse", sigma=25):
    """Evaluate eq. 15 at each distinct value, and stretch."""
    y, x = (np.arange(n + 1.0) for n in plane.shape)
    spectrum = fft.dctn(_weight(np.hypot(y[:, None], x), weight, sigma), 1)[:-1, :-1]
    sums = np.empty(plane.shape)
    for level in np.unique(plane):
        slopes = fft.dctn(np.clip(alpha * (level - plane), -1, 1), workers=-1)
        sums[plane == level] = fft.idctn(slopes * spectrum, workers=-1)[plane == level]
    return (sums - sums.min()) / np.ptp(sums)


def differences(shape, spacing=None, periodic=False):
    """Return the forward difference along each axis, as sparse matrices."""
    matrices = []
    for axis, n in enumerate(shape):
        step = (sparse.eye(n, k=1) - sparse.eye(n)).tolil()
        step[-1, -1 if not periodic else 0] = periodic
        before, after = (sparse.eye(int(np.prod(s))) for s in (shape[:axis], shape[axis + 1 :]))
        matrices.append(
            sparse.kron(sparse.kron(before, step), after).tocsr() / (spacing or [1] * 3)[axis]
        )
    return matrices


def total_variation(columns, shape, spacing=None):
    """Return the vectorial TV of (pixels, channels)."""
    return np.linalg.norm(
        np.hstack([d @ columns for d in differences(shape, spacing)]), axis=1
    ).sum()


def _minimise(size, operators, weights, fit):
    import cvxpy

    u = cvxpy.Variable(size)
    lengths = cvxpy.norm(cvxpy.hstack([d @ u for d in operators]), axis=1)
    cost, constraints = fit(cvxpy, u)
    cvxpy.Problem(cvxpy.Minimize(weights @ lengths + cost), constraints).solve(cvxpy.CLARABEL)
    return u.value


def tv_minimiser(columns, shape, radius, known=None, spacing=None, exact=False):
    """Minimise weighted TV plus half the squared misfit on `known`, or hold those pixels."""
    rows = np.flatnonzero(np.ones(shape) if known is None else known)

    def fit(cvxpy, u):
        misfit = u[rows] - columns[rows]
        return (0, [misfit == 0]) if exact else (cvxpy.sum_squares(misfit) / 2, [])

    weights = np.broadcast_to(radius, shape).ravel()
    return _minimise(columns.shape, differences(shape, spacing), weights, fit)


def deconvolution_minimiser(blurred, psf, strength, method, spacing=None, poisson=False):
    """Minimise the periodic model, with NaN pixels left out of the data term."""
    shape, index = blurred.shape, np.arange(blurred.size).reshape(blurred.shape)
    blur = 0
    for offset, weight in np.ndenumerate(psf / psf.sum()):
        moved = np.roll(index, np.subtract(offset, np.array(psf.shape) // 2), range(len(shape)))
        blur = blur + weight * sparse.eye(index.size).tocsr()[moved.ravel()]
    rows = np.flatnonzero(np.isfinite(blurred))
    blur, data = blur[rows], blurred.reshape(-1, 1)[rows]
    operators = differences(shape, spacing, periodic=True)
    if method == "hessian":
        operators = [a.T @ b for a in operators for b in operators]

    def fit(cvxpy, u):
        if poisson:
            return cvxpy.sum(blur @ u - cvxpy.multiply(data, cvxpy.log(blur @ u))), [u >= 0]
        return cvxpy.sum_squares(blur @ u - data) / 2, []

    return _minimise((index.size, 1), operators, np.full(index.size, strength), fit).reshape(shape)


def harmonic_fill(image, mask, spacing=None):
    """Solve Laplace's equation in the mask directly."""
    laplacian = sum(d.T @ d for d in differences(image.shape, spacing)).tocsr()
    hole, filled = mask.ravel(), image.astype(float).ravel()
    rows = laplacian[hole]
    filled[hole] = spsolve(rows[:, hole].tocsc(), -rows[:, ~hole] @ filled[~hole])
    return filled.reshape(image.shape)


def richards_wolf(na, index, wavelength, z, radii):
    """Return the intensity in one plane, by summing the aperture's plane waves as vectors."""
    angle, turn = np.meshgrid(
        (np.arange(300) + 0.5) / 300 * np.arcsin(na / index), np.arange(240) * np.pi / 120
    )
    s, c, k = np.sin(angle), np.cos(angle), 2 * np.pi * index / wavelength
    towards = np.array([c * np.cos(turn), c * np.sin(turn), -s])
    around = np.array([-np.sin(turn), np.cos(turn), 0 * turn])
    fields = [np.cos(turn - p) * towards - np.sin(turn - p) * around for p in (0, np.pi / 2)]
    waves = np.reshape(fields * np.sqrt(c) * s * np.exp(1j * k * z * c), (6, -1))
    return (abs(waves @ np.exp(1j * k * np.outer(s * np.cos(turn), radii))) ** 2).sum(axis=0)
