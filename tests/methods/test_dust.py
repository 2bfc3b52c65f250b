import numpy as np
import pytest
import skimage.data
from scipy import ndimage
from skimage import draw

import napari_varimg as vi
from napari_varimg.methods._declare import method_of
from napari_varimg.stack.results import compute


@pytest.fixture(scope="module")
def clean():
    scene = ndimage.gaussian_filter(skimage.data.astronaut()[:300] / 1, 0.8, axes=(0, 1))
    return np.random.default_rng(0).normal(scene, 2).round().clip(0, 255).astype(np.uint8)


def dusted(clean, level):
    damage = np.zeros(clean.shape[:2], bool)
    for y, x, radius in np.random.default_rng(1).uniform([8, 8, 1], [290, 440, 3], (50, 3)):
        damage[draw.disk((y, x), radius)] = True
    damage[draw.line(20, 330, 280, 400)] = True
    return np.where(damage[..., None], np.uint8(level), clean), damage


@pytest.mark.parametrize(("polarity", "level"), [("light", 250), ("dark", 5), ("both", 5)])
def test_specks_and_a_scratch_are_found_and_little_else(clean, polarity, level):
    scan, damage = dusted(clean, level)
    mask = vi.find_dust(scan, polarity=polarity)
    assert mask.dtype == bool
    assert mask[damage].mean() > 0.8
    assert mask[~ndimage.binary_dilation(damage, iterations=3)].mean() < 0.004


def test_the_other_polarity_is_left(clean):
    scan, damage = dusted(clean, 5)
    assert vi.find_dust(scan)[damage].mean() < 0.05


def test_a_clean_scan_is_hardly_marked_unless_the_sensitivity_is_raised(clean):
    usual, eager = (vi.find_dust(clean, sensitivity=s).mean() for s in (1, 4))
    assert usual < 0.002 < eager


def test_size_bounds_the_marks(clean):
    scan, blot = clean // 32 + 100, draw.disk((60, 320), 11)
    scan[blot] = 255
    assert vi.find_dust(scan)[blot].mean() < 0.2
    assert vi.find_dust(scan, size=41)[blot].mean() > 0.95


def test_tiles_give_the_whole_frames_mask(clean):
    scan = np.tile(dusted(clean, 250)[0][..., 1], (1, 4))
    assert (vi.find_dust(scan, memory="25MB") != vi.find_dust(scan)).mean() < 1e-4


@pytest.mark.parametrize("shape", [(1, 1), (1, 30), (5, 7), (2, 40, 40)])
def test_a_constant_image_of_any_size_has_no_dust(shape):
    mask = vi.find_dust(np.full(shape, 7, np.uint16))
    assert mask.shape == shape and not mask.any()


def test_missing_pixels_are_no_dust(clean):
    scan = clean / 255
    scan[100:103, 100:103] = np.nan
    assert not vi.find_dust(scan, polarity="both")[95:108, 95:108].any()


def test_a_wide_blot_is_found_and_coarse_grain_is_not():
    grain = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(200, 200)), 1.1)
    scan = np.uint8(np.rint(150 + 8 * grain / grain.std()))
    scan[96:104, 70:120] = 255
    mask = vi.find_dust(scan)
    assert mask[96:104, 70:120].mean() > 0.95
    assert mask[:85].mean() < 0.003


@pytest.mark.parametrize("memory", [None, "8MB"])
def test_the_finding_counts_the_marks_of_all_tiles(memory):
    scan = np.random.default_rng(0).normal(60, 2, (100, 1600)).astype(np.uint8)
    for x in range(20, 1600, 100):
        scan[draw.disk((50, x), 2)] = 250
    plan = method_of(vi.find_dust).plan(scan, memory=memory)
    share = compute(plan).mean()
    assert plan.tiled == bool(memory)
    assert plan.summary.found[0].numbers == {
        "marks": 16,
        "percent": pytest.approx(100 * share, 0.05),
    }
