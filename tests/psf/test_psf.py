import numpy as np
import pytest
from scipy import ndimage, special

import napari_varimg as vi
from tests.oracles import richards_wolf
from tests.scenes import points


def variances(psf):
    offsets = np.indices(psf.shape) - np.array(psf.shape).reshape(-1, *[1] * psf.ndim) // 2
    return [(psf * offset**2).sum() for offset in offsets]


@pytest.mark.parametrize(
    "make",
    [
        lambda: vi.psf.gaussian((2, 1, 0.7)),
        lambda: vi.psf.box(4),
        lambda: vi.psf.disk(3.3),
        lambda: vi.psf.motion(8.5, 30),
        lambda: vi.psf.microscope(1.2, 520, (0.3, 0.1, 0.1), index=1.33),
        lambda: vi.psf.microscope(1.4, 520, (0.2, 0.05, 0.05), kind="confocal"),
    ],
)
def test_models_sum_to_one_and_shift_nothing(make):
    psf = make()
    assert psf.sum() == pytest.approx(1)
    np.testing.assert_allclose(ndimage.center_of_mass(psf), np.array(psf.shape) // 2, atol=1e-3)


def test_shapes_have_their_textbook_moments():
    np.testing.assert_allclose(variances(vi.psf.gaussian((3, 1, 2))), [9, 1, 4], rtol=0.01)
    np.testing.assert_allclose(variances(vi.psf.disk(10)), 10**2 / 4, rtol=0.01)
    np.testing.assert_allclose(vi.psf.box(9), np.full((9, 9), 1 / 81))
    np.testing.assert_allclose(variances(vi.psf.motion(41, 90)), [40**2 / 12, 0], rtol=0.01)
    assert vi.psf.motion(15, 45)[2, -3] > vi.psf.motion(15, 45)[2, 2] == 0  # up and to the right


def test_a_small_aperture_gives_the_airy_pattern():
    psf = vi.psf.microscope(0.3, 500, 0.05, index=1.0, shape=81)
    v = 2 * np.pi * 0.3 / 0.5 * 0.05 * np.arange(1, 41)
    np.testing.assert_allclose(psf[40, 41:] / psf[40, 40], (2 * special.j1(v) / v) ** 2, atol=0.02)


def test_the_first_dark_plane_is_where_optics_puts_it():
    axis = vi.psf.microscope(0.3, 500, (0.5, 0.1, 0.1), index=1.0, shape=(61, 3, 3))[30:, 1, 1]
    assert np.argmin(axis) * 0.5 == pytest.approx(0.5 / (1 - np.sqrt(1 - 0.3**2)), abs=0.5)


def test_a_pinhole_rejects_light_that_is_out_of_focus():
    planes = [
        vi.psf.microscope(1.3, 520, (0.25, 0.08, 0.08), kind=k, shape=(9, 61, 61)).sum((1, 2))
        for k in ("widefield", "confocal")
    ]
    assert planes[0][0] > 0.8 * planes[0][4]
    assert planes[1][0] < 0.2 * planes[1][4]


def test_beads_are_aligned_and_averaged():
    z, y, x = np.ogrid[:31, :120, :120]
    centres = [
        (15.3, 20.4, 20),
        (14.6, 60, 30.5),
        (16, 95.5, 90.3),
        (15, 25.2, 85.7),
        (15, 70, 75),
        (15, 70, 82),
        (1, 100, 30),
    ]
    light = sum(
        np.exp(-((z - a) ** 2) / 8 - ((y - b) ** 2 + (x - c) ** 2) / 4.5) for a, b, c in centres
    )
    stack = np.random.default_rng(0).poisson(light * 800 + 100)
    stack[5, 5, 110] = 60000
    psf = vi.psf.from_beads(stack)
    assert np.abs(psf - vi.psf.gaussian((2, 1.5, 1.5), psf.shape)).sum() < 0.12


@pytest.mark.parametrize(
    ("make", "word"),
    [
        (lambda: vi.psf.gaussian(-1), "sigma"),
        (lambda: vi.psf.gaussian((900, 900, 900)), "units"),
        (lambda: vi.psf.microscope(1.4, 520, 0.1, index=1.33), "below index"),
        (lambda: vi.psf.microscope(1.4, 0.52, 0.1), "nanometres"),
        (lambda: vi.psf.from_beads(np.random.default_rng(0).random((50, 50))), "No bead"),
    ],
)
def test_mistakes_are_named(make, word):
    with pytest.raises(ValueError, match=word):
        make()


def test_a_wide_aperture_follows_richards_and_wolf_far_from_the_focus():
    psf = vi.psf.microscope(1.4, 500, (1, 0.04, 0.04), shape=(7, 1, 241))[3:, 0, 120::4]
    expected = np.array([richards_wolf(1.4, 1.515, 0.5, z, 0.16 * np.arange(31)) for z in range(4)])
    for ours, plane in zip(psf / psf[0, 0], expected / expected[0, 0]):
        np.testing.assert_allclose(ours, plane, atol=0.03 * plane.max())


def test_a_widefield_plane_keeps_its_light_out_of_focus():
    light = vi.psf.microscope(1.4, 520, (0.3, 0.13, 0.13), shape=(21, 151, 151)).sum(axis=(1, 2))
    assert light.min() > 0.97 * light.max()


def test_a_watery_sample_makes_the_psf_longer_and_lopsided_with_depth():
    matched, deep = (
        vi.psf.microscope(1.3, 520, (0.1, 0.1, 0.1), shape=(61, 5, 5), depth=20, sample_index=n)[
            :, 2, 2
        ]
        for n in (None, 1.33)
    )
    np.testing.assert_allclose(matched, matched[::-1], rtol=1e-3)
    assert deep.argmax() == 30
    assert deep.sum() / deep.max() > 1.5 * matched.sum() / matched.max()
    assert np.abs(deep - deep[::-1]).sum() > 0.1 * deep.sum()


@pytest.mark.parametrize("kind", ["widefield", "confocal"])
@pytest.mark.parametrize("depth", [3, 12.5, 13.5, 14.3, 30])
def test_a_lopsided_psf_has_its_peak_on_the_origin(depth, kind):
    options = {"shape": (7, 3, 3), "depth": depth, "sample_index": 1.33, "kind": kind}
    psf = vi.psf.microscope(1.4, 520, (0.1, 0.1, 0.1), **options)
    before, peak, after = psf[2:5, 1, 1]
    assert abs((after - before) / (4 * peak - 2 * before - 2 * after)) < 0.15
    turned = vi.psf.microscope(1.4, 520, (0.1, 0.1, 0.1), reverse_z=True, **options)
    np.testing.assert_allclose(turned, psf[::-1], rtol=1e-4)


def test_each_kind_of_microscope_has_its_own_sectioning():
    def psf(wavelength=520, **options):
        return vi.psf.microscope(
            1.1, wavelength, (0.25, 0.04, 0.04), shape=(13, 121, 121), **options
        )

    haze = [
        np.divide(*psf(kind=kind).sum(axis=(1, 2))[[0, 6]])
        for kind in ("confocal", "spinning_disk", "widefield")
    ]
    assert haze[0] < haze[1] < 0.2 < haze[2]
    squared = psf(900) ** 2
    np.testing.assert_allclose(
        psf(kind="two_photon", excitation=900), squared / squared.sum(), atol=1e-4
    )
    lit = psf(kind="light_sheet", sheet_thickness=1)[:, 60, 60] / psf()[:, 60, 60]
    assert lit[8] / lit[6] == pytest.approx(0.5, abs=0.01)


@pytest.mark.parametrize("intruder", ["clump", "hot cluster"])
def test_only_the_beads_that_agree_count(intruder):
    places = [(y + 0.3, x - 0.2) for y in (20, 60, 100) for x in (20, 60, 100)]
    image = 15_000 * points((120, 120), places, 1.6)
    if intruder == "clump":
        image += 6e5 * points(image.shape, [(40, 80)], 3.5)
    else:
        image[39:42, 79:82] = 20_000
    beads = vi.psf.measure_beads(np.random.default_rng(0).poisson(image + 100), 0.1)
    assert beads.count >= 5 and beads.widths == pytest.approx([383, 383], rel=0.06)
    assert f"{beads.count} of 10 beads" in str(beads) and " nm" in str(beads)


def test_the_cone_of_a_widefield_bead_is_kept():
    true = vi.psf.microscope(1.3, 520, (0.3, 0.1, 0.1), shape=(31, 61, 61))
    psf = vi.psf.from_beads(np.random.default_rng(0).poisson(3e6 * true + 100))
    assert psf.max() == pytest.approx(true.max(), rel=0.25)
