"""ACE beside the paper's algorithm, written plainly."""

from functools import partial

import numpy as np
from scipy import fft

import napari_varimg as vi
from tests.oracles import ace_exact, rmse

from .measure import Row, duration, peak_memory, race, speed


def baseline(image, levels=8, alpha=5):
    """Interpolate between levels (eq. 15 and 16), in float32 on all cores."""
    y, x = (np.arange(n + 1, dtype=np.float32) for n in image.shape[:2])
    distance = np.hypot(y[:, None], x)
    distance[0, 0] = np.inf
    spectrum = fft.dctn(1 / distance, 1, workers=-1)[:-1, :-1]
    result = np.empty_like(image)
    for c in range(image.shape[2]):
        plane = image[..., c] / np.float32(255)
        knots, step = np.linspace(plane.min(), plane.max(), levels, retstep=True, dtype=np.float32)
        sums = np.zeros_like(plane)
        for level in knots:
            slopes = fft.dctn(np.clip(alpha * (level - plane), -1, 1), workers=-1, overwrite_x=True)
            slopes *= spectrum
            share = np.maximum(1 - np.abs(plane - level) / np.float32(step), 0)
            sums += share * fft.idctn(slopes, workers=-1, overwrite_x=True)
        result[..., c] = np.rint((sums - sums.min()) * (255 / np.ptp(sums)))
    return result


def _exact(image):
    return np.dstack([ace_exact(plane / 255) for plane in np.moveaxis(image, 2, 0)])


def rows(images):
    errors = np.array(
        [
            [
                rmse(vi.ace(photo, dtype="float32"), exact),
                rmse(vi.ace(photo) / 255, exact),
                rmse(baseline(photo) / 255, exact),
                rmse(np.rint(exact * 255) / 255, exact),
            ]
            for photo in images.photographs
            for exact in [_exact(photo)]
        ]
    ).max(axis=0)
    case = "Worst RMSE against the exact sum, of 255"
    yield Row(case, f"{errors[0]:.2f}", "", "0.25", errors[0] <= 0.25)
    yield Row(
        "The same after rounding to uint8",
        f"{errors[1]:.2f}",
        f"8 levels: {errors[2]:.2f}; the exact sum: {errors[3]:.2f}",
    )
    small, middle, large = (images.mosaic(*s) for s in ((512, 768), (949, 1265), (3000, 4000)))
    for name, image, factor in (("768 x 512 RGB", small, 20), ("12 megapixels RGB", large, 50)):
        times = race(partial(vi.ace, image), partial(baseline, image), burst=0.5)
        yield speed(name, times, "8 levels", factor)
    copies = (peak_memory(partial(vi.ace, large)) - large.nbytes) / (4 * large.size)
    yield Row("Its extra memory, in float32 copies", f"{copies:.2f}", "", "1", copies <= 1)
    short, long = race(partial(vi.ace, middle), partial(vi.ace, large), burst=0.4)
    yield Row(
        "From 1.2 to 12 megapixels",
        f"{duration(short)} to {duration(long)}, {long / short:.1f} times the time",
        target="11 times",
        met=long / short <= 11,
    )


def plot(images, path):
    """Draw time against error for the three methods."""
    from matplotlib.figure import Figure

    photo = images.photographs[-2]
    exact, figure = _exact(photo), Figure((6.4, 3.8), layout="constrained")
    axes = figure.subplots()
    for method, name, values in (
        ("polynomial", "degree", (3, 5, 7, 9, 11)),
        ("levels", "levels", (4, 6, 8, 12, 16, 32)),
        ("grid", "alpha", (5,)),
    ):
        runs = [partial(vi.ace, photo, method=method, **{name: value}) for value in values]
        errors = [rmse(run(dtype="float32"), exact) for run in runs]
        times = 1e3 * race(*runs)
        axes.loglog(times, errors, "o-", label=f'method="{method}"')
        for value, *point in zip(values, times, errors) if method != "grid" else ():
            axes.annotate(value, point, (5, 3), textcoords="offset points", fontsize=8)
    axes.set(xlabel="Time for 768 x 512 RGB (ms)", ylabel="RMSE against the exact sum (of 255)")
    axes.grid(which="both", alpha=0.2)
    axes.legend()
    figure.savefig(path, dpi=110)
