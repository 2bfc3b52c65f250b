"""ACE beside the paper's algorithm, written plainly."""

from functools import partial

import numpy as np
from scipy import fft, ndimage

import napari_varimg as vi
from tests.oracles import ace_exact, rmse

from .measure import Detail, Row, duration, peak_memory, race, speed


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


def _tones(photo, result):
    """Return the mid-tones' gain, the level of white, the lights' share of their colour, and the
    gain in local contrast; NaN where a picture has none of them."""
    before, after = (each @ [0.299, 0.587, 0.114] for each in (photo, result))
    broad, lifted = (ndimage.gaussian_filter(each, 5) for each in (before, after))
    saturations = [np.ptp(each, axis=2) / each.max(axis=2).clip(1) for each in (photo, result)]

    def mean(values, where):
        return values[where].mean() if where.mean() > 5e-4 else np.nan

    middle, lights = np.abs(broad - 128) < 48, (photo.max(axis=2) > 230) & (saturations[0] > 0.3)
    return (
        mean(after, middle) / mean(before, middle),
        mean(after, photo.min(axis=2) > 250),
        mean(saturations[1], lights) / mean(saturations[0], lights),
        np.abs(after - lifted).mean() / np.abs(before - broad).mean(),
    )


def natural_rows(images):
    photos = [p[..., :3] for p in (*images.folder("photos/light").values(), *images.photographs)]
    natural, strong = (
        np.array([_tones(p, vi.ace(p, alpha=4, percentile=0.1, **look)) for p in photos])
        for look in ({"keep_tones": True}, {"keep_hue": True})
    )
    worst = [
        "{:.2f}; {:.0f}; {:.2f}".format(*np.nanmin(e[:, :3], axis=0)) for e in (natural, strong)
    ]
    case = "`keep_tones` at worst: gain of mid-tones; white; colour of lights"
    yield Row(case, worst[0], f"`keep_hue`: {worst[1]}")
    contrast = [f"{np.median(each[:, 3]):.2f}" for each in (natural, strong)]
    yield Row("Its median gain in local contrast", contrast[0], f"`keep_hue`: {contrast[1]}")


def rows(images):
    yield from natural_rows(images)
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
    yield Detail("Worst error before rounding, of 255", f"{errors[0]:.2f}")
    peer = f"the paper's 8 levels: {errors[2]:.2f}; rounding alone: {errors[3]:.2f}"
    yield Row("Worst error against the exact result, in levels of 255", f"{errors[1]:.2f}", peer)
    small, middle, large = (images.mosaic(*s) for s in ((512, 768), (949, 1265), (3000, 4000)))
    for name, image in (("768 x 512 RGB", small), ("12 megapixels RGB", large)):
        times = race(partial(vi.ace, image), partial(baseline, image), burst=0.5)
        yield speed(name, times, "the paper's 8 levels", Row if image is large else Detail)
    copies = (peak_memory(partial(vi.ace, large)) - large.nbytes) / (4 * large.size)
    yield Detail("Its extra memory, in float32 copies", f"{copies:.2f}")
    short, long = race(partial(vi.ace, middle), partial(vi.ace, large), burst=0.4)
    yield Detail(
        "From 1.2 to 12 megapixels",
        f"{duration(short)} to {duration(long)}, {long / short:.1f} times the time",
    )
