import numpy as np
import pytest
import skimage.data
from scipy import ndimage

import napari_varimg as vi
from tests.cases import grey, photo
from tests.oracles import psnr, rmse, tv_minimiser

RULES = ["geodesic", "nearest", "mean"]


@pytest.mark.parametrize("solver", ["auto", "uzawa"])
@pytest.mark.parametrize(
    ("colour", "strength"), [(False, 0.1), (True, 0.05), (True, 1), (False, 5)]
)
@pytest.mark.parametrize("weighted", [False, True])
def test_denoise_reaches_the_convex_solvers_minimiser(solver, colour, strength, weighted):
    image = photo(30, 37) / 255 if colour else grey(30, 37)
    weights = np.ones((30, 37))
    if weighted:
        weights[5:15, 5:20], weights[20:] = 0, 0.01
    best = tv_minimiser(image.reshape(weights.size, -1), weights.shape, strength * weights)
    result = vi.denoise(
        image, strength=strength, weights=weights if weighted else None, solver=solver
    )
    assert rmse(result[weights > 0], best.reshape(image.shape)[weights > 0]) < 0.5
    np.testing.assert_array_equal(result[weights == 0], image[weights == 0])


@pytest.mark.parametrize("solver", ["auto", "uzawa"])
def test_volumes_with_spacing_and_missing_voxels(solver):
    volume = np.array([grey(14, 17, seed) for seed in range(6)])
    known = np.random.default_rng(0).random(volume.shape) > 0.1
    best = tv_minimiser(volume.reshape(-1, 1), volume.shape, 0.3, known, (2.5, 1, 1))
    result = vi.denoise(
        np.where(known, volume, np.nan),
        strength=0.3,
        solver=solver,
        spatial_axes=(0, 1, 2),
        spacing=(5, 2, 2),
    )
    assert np.isnan(result[~known]).all()
    assert rmse(result[known], best.reshape(volume.shape)[known]) < 0.5


@pytest.mark.parametrize("sigma", [0.02, 0.1])
def test_automatic_strength_is_near_the_best(sigma):
    clean = skimage.data.camera()[:300, 100:400] / 255
    noisy = np.random.default_rng(0).normal(clean, sigma)
    tried = [
        vi.denoise(noisy, strength=s, data_range=(0, 1)) for s in sigma * np.geomspace(0.2, 2, 9)
    ]
    assert psnr(vi.denoise(noisy), clean) > max(psnr(each, clean) for each in tried) - 0.5


def scene(colours=((0.8, 0.1, 0.12), (0.3, 0.5, 0.6)), centre=(30, 36)):
    """Return a noisy disk on a background, strokes on both, and the disk."""
    y, x = np.ogrid[:64, :72]
    disk = np.hypot(y - centre[0], x - centre[1]) < 18
    image = np.where(disk[..., None], *colours) + np.random.default_rng(0).normal(
        0, 0.03, (64, 72, len(colours[0]))
    )
    markers = np.zeros(disk.shape, np.uint8)
    markers[30, 26:46], markers[3, 5:65], markers[5:60, 3] = 1, 2, 2
    return np.clip(image, 0, 1), markers, disk


def dice(a, b):
    return 2 * (a & b).sum() / (a.sum() + b.sum())


@pytest.mark.parametrize("method", RULES)
@pytest.mark.parametrize(
    "colours",
    [((0.8, 0.1, 0.1), (0.3, 0.5, 0.6)), ((0.7,), (0.3,)), ((0.6, 0.2, 0.5, 0.1, 0.9), (0.2,) * 5)],
)
def test_every_rule_finds_a_plain_object(method, colours):
    image, markers, disk = scene(colours)
    kept = vi.select(image, markers, method=method, channel_axis=-1)
    assert kept.dtype == bool
    assert dice(kept, disk) > (0.98 if method == "geodesic" else 0.88)


def test_geodesic_leaves_an_unstroked_twin_out():
    image, markers, disk = scene()
    kept = vi.select(np.hstack([image, image]), np.hstack([markers, (markers == 2) * 2]))
    assert dice(kept, np.hstack([disk, np.zeros_like(disk)])) > 0.98


def test_geodesic_tells_textures_of_one_brightness_apart():
    _, markers, disk = scene()
    image = 0.5 + np.random.default_rng(0).normal(0, np.where(disk, 0.15, 0.02))
    assert dice(vi.select(image, markers), disk) > 0.9


@pytest.mark.parametrize("method", RULES)
def test_strokes_keep_their_label(method):
    image, markers, _ = scene()
    markers[60, 60], markers[36, 36] = 1, 2
    kept = vi.select(image, markers, method=method)
    np.testing.assert_array_equal(kept[markers > 0], markers[markers > 0] == 1)
    np.testing.assert_array_equal(vi.select(image, markers, method=method, invert=True), ~kept)


@pytest.mark.parametrize("method", RULES)
def test_frames_without_strokes_learn_from_the_others(method):
    (first, markers, _), (second, _, moved) = scene(), scene(centre=(40, 48))
    frames = (np.array([first, second]) * 4000).astype(np.uint16)
    kept = vi.select(frames, [markers, 0 * markers], method=method)
    np.testing.assert_array_equal(kept[0], vi.select(frames[0], markers, method=method))
    assert dice(kept[1], moved) > 0.85


@pytest.mark.parametrize("feather", [0, 2])
def test_the_kept_region_is_untouched_and_does_not_bleed(feather):
    image, markers, disk = scene()
    kept, result = vi.select(image, markers), vi.selective_filter(image, markers, feather=feather)
    np.testing.assert_array_equal(result[kept], image[kept])
    rim = ndimage.binary_dilation(disk, iterations=3) & ~disk
    np.testing.assert_allclose(result[rim].mean(axis=0), (0.3, 0.5, 0.6), atol=0.01)
    assert result[~kept].std(axis=0).max() < 0.012


@pytest.mark.parametrize("keep_weight", [0, 0.01])
def test_selective_filter_minimises_weighted_tv(keep_weight):
    image, markers = photo(64, 72)[::2, ::2] / 255, np.zeros((32, 36), np.uint8)
    markers[20:30, 25], markers[2, 2:10] = 1, 2
    kept = np.pad(vi.select(image, markers), (0, 1))
    weights = np.where(kept[:-1, :-1] | kept[1:, :-1] | kept[:-1, 1:], keep_weight, 1)
    best = tv_minimiser(image.reshape(-1, 3), markers.shape, 5 * weights).reshape(image.shape)
    assert rmse(vi.selective_filter(image, markers, keep_weight=keep_weight), best) < 1


def test_unusable_markers_are_explained():
    image, markers, _ = scene()
    with pytest.raises(ValueError, match=r"Frame 1: .*no smooth"):
        vi.select([image, image], [markers, markers == 1])
    with pytest.raises(ValueError, match="no strokes"):
        vi.selective_filter([image, image], [0 * markers] * 2)
    with pytest.raises(ValueError, match="only 0, 1"):
        vi.select(image, markers * 2)


@pytest.mark.parametrize("unit", [1e-6, 1e-25])
def test_a_strength_far_above_the_contrast_gives_the_mean(unit):
    image = (grey() * unit).astype(np.float32)
    np.testing.assert_allclose(vi.denoise(image, strength=5), image.mean(), rtol=0.02)


def furry():
    """Return a red, hairy disc on green stripes, its strokes, and its true opacity."""
    y, x = np.indices((160, 160)) - 80
    reach = 45 + 3 * np.cos(40 * np.arctan2(y, x))
    alpha = np.clip((reach - np.hypot(y, x)) / 4 + 0.5, 0, 1)[..., None]
    ground = np.multiply.outer(0.5 + 0.15 * np.sign(np.sin(x / 2.0)), [0.1, 1, 0.3])
    markers = (np.hypot(y, x) < 25) + 2 * (np.hypot(y, x) > 70)
    return alpha * [0.9, 0.1, 0.1] + (1 - alpha) * ground, markers, alpha[..., 0]


def test_the_soft_edge_is_nearer_the_true_opacity_than_the_hard_one():
    image, markers, alpha = furry()
    hard, soft = (np.abs(vi.select(image, markers, soft=s) - alpha).mean() for s in (False, True))
    assert soft < 0.6 * hard


@pytest.mark.parametrize("options", [{"effect": "lens", "radius": 12}, {"strength": 2}])
def test_the_background_is_smoothed_with_no_halo_and_the_subject_stays(options):
    image, markers, alpha = furry()
    result = vi.selective_filter(image, markers, soft=True, **options)
    clear = ndimage.maximum_filter(alpha, 5) == 0
    np.testing.assert_array_equal(result[markers == 1], image[markers == 1])
    assert result[clear, 1].std() < 0.3 * image[clear, 1].std()
    assert np.quantile(result[clear, 0], 0.99) < image[clear, 0].max()
