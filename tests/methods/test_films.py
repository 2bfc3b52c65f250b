"""Frames that help each other, along the motion."""

import tracemalloc
from functools import partial

import dask.array as da
import numpy as np
import pytest
import skimage.data
import tifffile
from napari.layers import Image
from scipy import ndimage

import napari_varimg as vi
from napari_varimg.core.measure.motion import Motion
from napari_varimg.core.run import Run
from tests.scenes import gain, nuclei, recorded, rng

SCENE = skimage.data.camera()[60:300, 140:380] / 4 + 3
single = partial(vi.denoise, method="nonlocal")
film = partial(single, time_axis=0)
Y, X = np.indices((96, 96))


def drifting(frames=8, step=(1.3, -0.8), scene=SCENE, side=96):
    moves = np.outer(np.arange(frames), step)
    return np.array(
        [
            ndimage.shift(scene, move, mode="mirror")[70 : 70 + side, 60 : 60 + side]
            for move in moves
        ]
    ).clip(0)


def counted(truth, seed=0):
    return rng(seed).poisson(truth).astype(np.float32)


def test_the_motion_is_the_true_one_and_a_cut_is_seen():
    frames = np.float32([*drifting(3, (4.6, -2.3)), 60 * nuclei(96)])
    motion = Motion.of(frames, 0, Run())
    assert np.median(motion.flows[:2], axis=(0, 2, 3)) == pytest.approx([4.6, -2.3], abs=0.15)
    assert motion.related.tolist() == [True, True, False]


def test_a_drifting_film_beats_its_frames_and_a_volume():
    image = counted(truth := drifting())
    results = film(image), single(image), single(image, spatial_axes=(0, 1, 2))
    ours, frames, volume = (gain(result, image, truth) for result in results)
    assert ours > frames + 1.5 and ours > volume + 0.7


def test_cuts_blank_frames_and_copies_lose_nothing():
    truth = np.array([SCENE[:96, :96], 0 * Y, SCENE[-96:, -96:], 60 * nuclei(96) + 3])
    image = counted(truth).repeat(2, axis=0)
    result, truth = film(image), truth.repeat(2, axis=0)
    assert gain(result, image, truth) > gain(single(image), image, truth) - 0.4
    assert not result[2:4].any()


@pytest.mark.parametrize("options", [{"time_axis": 0}, {"spatial_axes": (0, 1, 2)}])
def test_a_flash_stays_in_its_frame(options):
    image = counted(truth := drifting(step=(0.3, 0)))
    spot, flashed = np.exp(-((Y - 30) ** 2 + (X - 80) ** 2) / 4.5), image.copy()
    flashed[4] += (height := 4.5 * truth[4, 30, 80] ** 0.5) * spot
    change = single(flashed, **options) - single(image, **options)
    before, kept, after = (change[3:6] * spot).sum(axis=(1, 2)) / (height * (spot**2).sum())
    assert kept > 0.85 and max(before, after) < 0.12


def test_each_frame_keeps_its_light_under_a_flickering_lamp():
    image = counted(drifting() * rng(1).uniform(0.6, 1.2, (8, 1, 1)))
    assert film(image).mean(axis=(1, 2)) == pytest.approx(image.mean(axis=(1, 2)), rel=0.005)


def test_neighbours_tell_texture_from_noise():
    truth = drifting(step=(1, 2), scene=skimage.data.grass()[:240, :240] * 1.0)
    assert gain(film(image := rng(0).normal(truth, 4)), image, truth) > 1.5


@pytest.mark.parametrize("options", [{"time_axis": 0}, {"spatial_axes": (0, 1, 2)}])
def test_a_pattern_on_the_sensor_is_not_the_scene(options):
    truth = np.repeat([50 * nuclei(96) + 6], 10, axis=0)
    image = counted(truth) + rng(1).normal(0, 4, truth.shape[1:])
    result, said = recorded(vi.denoise, image, method="nonlocal", **options)
    assert gain(result, image, truth) > gain(single(image), image, truth) - 0.5 and "sensor" in said


@pytest.mark.parametrize("kind", ["near copy", "running average", "two channels"])
def test_frames_that_cannot_help_each_other_lose_nothing(kind):
    truth = drifting(12, (0, 0))
    if kind == "two channels":
        truth[1::2] *= 3
    image = counted(truth)
    if kind == "near copy":
        image[5] = rng(1).normal(image[4], 0.5)
    if kind == "running average":
        image = ndimage.uniform_filter1d(image, 3, axis=0, mode="wrap")
    for part in (np.s_[::2], np.s_[4:6]):
        assert gain(film(image), single(image), truth, part) > 0


def test_a_cells_faint_spikes_keep_their_height():
    cell = np.hypot(Y - 50, X - 40) < 9
    truth = np.repeat([20.0 + 25 * cell], 20, axis=0)
    truth[2::5] += 7 * cell
    image = counted(truth)
    before, after = (each[:, cell].mean(axis=1) for each in (image, film(image)))
    assert (after - np.median(after))[2::5].sum() > 0.85 * (before - np.median(before))[2::5].sum()


def test_any_order_of_axes_colour_and_volumes():
    image = counted(drifting(5, side=48))
    np.testing.assert_array_equal(
        single(np.moveaxis(image, 0, -1), time_axis=2), np.moveaxis(film(image), 0, -1)
    )
    volumes = film(np.stack([image, image[:, ::-1]], axis=1), spatial_axes=(1, 2, 3))
    np.testing.assert_array_equal(volumes[:, 0], film(image))
    truth = np.multiply.outer(drifting(5, side=48), [1, 0.8, 0.5])
    colour = counted(truth)
    assert gain(film(colour), colour, truth) > gain(single(colour), colour, truth) + 0.7


def test_what_cannot_follow_time_is_refused():
    with pytest.raises(ValueError, match="nonlocal"):
        vi.denoise(drifting(2), time_axis=0)
    with pytest.raises(ValueError, match="time_axis"):
        single(drifting(2), time_axis=1, spatial_axes=(1, 2))
    with pytest.raises(ValueError, match="time_axis"):
        film(SCENE)


DUST = np.hypot(Y - 40, X - 50) < 7


def test_dust_is_filled_with_what_other_frames_saw():
    truth = drifting(12, (1.6, 1.1))
    ours, own = (vi.inpaint(truth * ~DUST, DUST, time_axis=axis) for axis in (0, None))
    assert gain(ours, own, truth) > 8
    np.testing.assert_array_equal(ours[:, ~DUST], truth[:, ~DUST])


def test_a_passer_by_goes_and_unrelated_frames_lend_nothing():
    truth, mask = drifting(6, (0, 0)), np.array([np.abs(X - 15 * t - 10) < 6 for t in range(6)])
    assert np.abs(vi.inpaint(np.where(mask, np.nan, truth), time_axis=0) - truth).max() < 1
    truth = np.array([SCENE[:96, :96], SCENE[-96:, -96:], SCENE[:96, -96:]])
    ours, own = (vi.inpaint(truth, mask[:3], time_axis=axis) for axis in (0, None))
    assert gain(ours, own, truth) > -0.5


@pytest.mark.parametrize(
    "function", [film, partial(vi.inpaint, mask=DUST[20:68, 30:78], time_axis=0)]
)
def test_a_long_film_does_not_depend_on_its_chunks(function):
    image = counted(drifting(34, (0.5, 0.4), side=48))
    lazy = function(da.from_array(image, chunks=(5, 20, 48)))
    assert lazy.chunks[0] == (16, 16, 2)
    np.testing.assert_array_equal(lazy.compute(), function(image, workers=1))


def test_memory_follows_the_window_and_not_the_length():
    def peak(frames):
        image = counted(np.resize(drifting(1, side=48), (frames, 48, 48)))
        tracemalloc.start()
        film(image, strength=0.05, workers=1)
        found = tracemalloc.get_traced_memory()[1] - image.nbytes
        tracemalloc.stop()
        return found

    peak(2)
    assert peak(240) < 1.3 * peak(40)


def test_one_frame_of_a_layer_has_its_neighbours():
    image = counted(drifting(6, side=48))
    layer = vi.apply(vi.denoise, Image(image), method="nonlocal", time_axis=0, frame=[3])
    np.testing.assert_allclose(layer.data[0], film(image)[3], atol=1e-3)
    assert layer.translate[0] == 3


def test_the_command_line_takes_the_files_own_time_axis(run):
    image = counted(drifting(4, side=48)).astype(np.uint16)
    tifffile.imwrite("a.tif", np.stack([image, image], 1), imagej=True, metadata={"axes": "TZYX"})
    assert run("denoise", "a.tif", "--time-axis", "-o", "b.tif", "--method", "nonlocal")[0] == 0
    np.testing.assert_array_equal(tifffile.imread("b.tif")[:, 1], film(image, channel_axis=None))


@pytest.mark.parametrize("lost", [[3], [2, 3], [0], list(range(15, 18))])
def test_lost_frames_are_filled_along_the_motion(lost):
    scene = ndimage.gaussian_filter(skimage.data.gravel() / 255, 1.5)
    truth = np.array([scene[t : t + 64, 2 * t : 2 * t + 64] for t in range(30)])
    film = truth.copy()
    film[lost] = np.nan
    result = vi.inpaint(film, time_axis=0)
    if lost == [0]:
        np.testing.assert_allclose(result[0], truth[1], atol=1e-3)
    else:
        error, step = (result - truth)[lost, 8:-8, 8:-8], np.diff(truth, axis=0)
        assert error.std() < 0.2 * step.std()


def test_a_film_that_is_all_lost_is_refused():
    with pytest.raises(ValueError, match="frames in a row"):
        vi.inpaint(np.full((3, 16, 16), np.nan), time_axis=0)


@pytest.mark.parametrize("speed", [0, 1])
def test_an_invented_texture_stays_with_the_scene(speed):
    scene, t = skimage.data.gravel()[:96, :128] / 255, np.arange(14)
    hidden = np.pad(np.ones((28, 28), bool), [(34, 34), (44, 56)])
    film, mask = (np.array([a[:, speed * i :][:, :96] for i in t]) for a in (scene, hidden))
    film = film + np.random.default_rng(0).normal(0, 0.01, film.shape)

    def flicker(**options):
        result = vi.inpaint(film, mask, method="texture", **options)
        steady = np.array([frame[own] for frame, own in zip(result, mask)])
        return np.diff(steady, axis=0).std()

    assert flicker(time_axis=0) < 0.25 * flicker()
