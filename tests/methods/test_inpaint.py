import numpy as np
import pytest
from scipy import ndimage
from skimage.restoration import inpaint_biharmonic

import napari_varimg as vi
from tests.cases import grey, photo
from tests.oracles import harmonic_fill, psnr, rmse, total_variation, tv_minimiser

KINDS = ["anisotropic", "tv", "harmonic"]


def holes(shape=(40, 48)):
    """Return a block, a scratch, and holes on every border and corner."""
    mask = np.zeros(shape, bool)
    mask[12:22, 14:26] = mask[28:30] = mask[:3, :4] = mask[-3:, -4:] = True
    mask[:2, 20:26] = mask[-2:, 9:14] = mask[5:9, -2:] = mask[-2:, :2] = mask[0, -1] = True
    return mask


@pytest.mark.parametrize("image", [grey(), photo() / 255], ids=["grey", "colour"])
@pytest.mark.parametrize("strength", [0, 0.05])
def test_tv_reaches_the_convex_solvers_energy(image, strength):
    mask = holes()
    columns = image.reshape(mask.size, -1)

    def energy(u):
        misfit = ((u - columns)[~mask.ravel()] ** 2).sum() / 2
        return total_variation(u, mask.shape) + (misfit / strength if strength else 0)

    best = tv_minimiser(columns, mask.shape, strength or 1, ~mask, exact=not strength)
    result = vi.inpaint(image, mask, method="tv", strength=strength)
    assert energy(result.reshape(columns.shape)) < 1.002 * energy(best)


def test_harmonic_equals_a_direct_solve():
    image, mask = grey(150, 160), holes((150, 160))
    mask[40:140, 50:150] = True
    np.testing.assert_allclose(
        vi.inpaint(image, mask, method="harmonic"), harmonic_fill(image, mask), atol=5e-5
    )


def test_volumes_honour_spacing():
    volume = ndimage.gaussian_filter(np.random.default_rng(0).random((9, 14, 16)), 1)
    mask = np.zeros(volume.shape, bool)
    mask[:5, 4:10, 5:12] = mask[-1, -2:, -2:] = True
    options = {"spatial_axes": (0, 1, 2), "spacing": (0.6, 0.2, 0.2)}
    result = vi.inpaint(volume, mask, method="harmonic", **options)
    np.testing.assert_allclose(result, harmonic_fill(volume, mask, (3, 1, 1)), atol=1e-5)
    best = tv_minimiser(volume.reshape(-1, 1), mask.shape, 1, ~mask, (3, 1, 1), exact=True)
    found = vi.inpaint(volume, mask, method="tv", **options).reshape(-1, 1)
    assert total_variation(found, mask.shape, (3, 1, 1)) < 1.002 * total_variation(
        best, mask.shape, (3, 1, 1)
    )


@pytest.mark.parametrize("shape", [(48, 48), (20, 24, 24)])
def test_default_continues_a_slanted_edge_better_than_its_peers(shape):
    position = sum(
        np.indices(shape) * np.array([0.4, 1, 0.7][-len(shape) :]).reshape(-1, *[1] * len(shape))
    )
    image = 1 / (1 + np.exp(2 * (position.mean() - position)))
    mask = np.zeros(shape, bool)
    mask[tuple(slice(n // 2 - 5, n // 2 + 5) for n in shape)] = True
    result = vi.inpaint(image, mask, spatial_axes=range(len(shape)))
    assert psnr(result, image) > psnr(harmonic_fill(image, mask), image) + 3
    assert psnr(result, image) > psnr(inpaint_biharmonic(image, mask), image)


@pytest.mark.parametrize("method", KINDS)
def test_known_pixels_return_exactly_and_hidden_ones_never_matter(method):
    image, mask = grey() * 1234.567, holes()
    result = vi.inpaint(image, mask, method=method)
    np.testing.assert_array_equal(result[~mask], image[~mask])
    for hidden in (1e200, np.nan):
        np.testing.assert_array_equal(
            vi.inpaint(np.where(mask, hidden, image), mask, method=method), result
        )
    np.testing.assert_array_equal(vi.inpaint(np.where(mask, np.inf, image), method=method), result)


@pytest.mark.parametrize(("method", "asymmetry"), [("anisotropic", 1.5), ("harmonic", 0.01)])
def test_every_border_is_treated_alike(method, asymmetry):
    image, mask = grey(), holes()
    turned = vi.inpaint(image[::-1, ::-1].T, mask[::-1, ::-1].T, method=method).T[::-1, ::-1]
    assert rmse(turned, vi.inpaint(image, mask, method=method)) < asymmetry


def test_grow_is_a_dilation():
    grown = ndimage.maximum_filter(holes(), 5)
    np.testing.assert_array_equal(vi.inpaint(photo(), holes(), grow=2), vi.inpaint(photo(), grown))


def test_a_dead_channel_is_filled_and_the_others_stay():
    image = photo() / 255
    image[10, 10, 1] = np.nan
    result = vi.inpaint(image)
    np.testing.assert_array_equal(result[np.isfinite(image)], image[np.isfinite(image)])
    assert result[10, 10, 1] == pytest.approx(np.nanmean(image[9:12, 9:12, 1]), abs=0.05)


@pytest.mark.parametrize("method", ["harmonic", "tv"])
def test_many_channels_fill_like_one(method):
    channels = np.array([grey()] * 6)
    result = vi.inpaint(channels, holes(), method=method, channel_axis=0)
    assert rmse(result, vi.inpaint(grey(), holes(), method=method)) < 0.7


def test_an_empty_mask_changes_nothing_and_a_full_one_names_its_frame():
    frames, mask = np.array([grey()] * 3), np.zeros((3, 40, 48), bool)
    np.testing.assert_array_equal(vi.inpaint(frames, mask), frames)
    mask[2] = True
    with pytest.raises(ValueError, match=r"Frame 2: .*covers everything"):
        vi.inpaint(frames, mask)


def test_grain_follows_the_brightness_and_copies_no_edge():
    rng, (y, x) = np.random.default_rng(0), np.mgrid[:120, :160]
    sigma, truth = np.where(x < 80, 0.01, 0.04), np.where(x < 80, 0.2, 0.7)
    image, mask = rng.normal(truth, sigma), np.abs(y - 60) < 6
    smooth, grainy = (vi.inpaint(image, mask, grain=grain) for grain in (False, True))
    np.testing.assert_array_equal(grainy[~mask], image[~mask])
    for side in (mask & (x < 76), mask & (x > 84)):
        spread = [((each - truth) / sigma)[side].std() for each in (smooth, grainy)]
        assert spread[0] < 0.7 and 0.8 < spread[1] < 1.25


def test_grain_is_the_same_in_tiles():
    image, mask = np.random.default_rng(0).random((400, 416), np.float32), np.eye(400, 416) > 0
    added = [
        np.subtract(*(vi.inpaint(image, mask, grain=grain, memory=memory) for grain in (1, 0)))
        for memory in ("2MB", None)
    ]
    assert np.mean(np.abs(added[0] - added[1])[mask] < 0.01) > 0.95
