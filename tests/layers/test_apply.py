import json

import dask.array as da
import numpy as np
import pytest
from napari.layers import Image, Labels

import napari_varimg as vi
from tests.cases import PSF, grey, photo, stack, strokes

SHEAR = np.array([[1, 0, 0, 0], [0, 1, 0.2, 3], [0, 0, 1, -4], [0, 0, 0, 1]])
PLACED = {"scale": (2, 0.5, 0.5), "translate": (3, 10, -7), "rotate": 25, "affine": SHEAR}


def test_the_result_lies_over_its_source_and_looks_like_it():
    looks = {"colormap": "green", "blending": "additive", "contrast_limits": [50, 2000]}
    source = Image(
        stack(),
        name="cells",
        units=("s", "um", "um"),
        axis_labels=("t", "y", "x"),
        **PLACED,
        **looks,
    )
    result = vi.apply(vi.denoise, source)
    steps = np.array([source.data_to_world(p) for p in np.eye(3)[1:]])
    spacing = np.linalg.norm(steps - source.data_to_world((0, 0, 0)), axis=1)
    np.testing.assert_allclose(result.data, vi.denoise(stack(), spacing=spacing), atol=1)
    np.testing.assert_allclose(result.data_to_world((2, 30, 7)), source.data_to_world((2, 30, 7)))
    for name in (*looks, "units", "axis_labels"):
        assert getattr(result, name) == getattr(source, name)
    assert result.affine is not source.affine
    assert source.metadata == {}
    assert vi.apply(vi.ace, source).contrast_limits == [0, 65535]


def test_one_frame_lies_over_that_frame_with_the_stacks_statistics():
    source = Image(stack(), **PLACED)
    result = vi.apply(vi.ace, source, frame=[2], scope="stack")
    np.testing.assert_array_equal(result.data, vi.ace(stack(), scope="stack")[2:])
    np.testing.assert_allclose(result.data_to_world((0, 30, 7)), source.data_to_world((2, 30, 7)))


def test_the_record_is_plain_json_with_the_strength_that_was_chosen():
    source = Image(grey(), name="blurred")
    result = vi.apply(vi.deconvolve, source, Image(PSF, name="my psf"), dtype=np.float32)
    record = result.metadata["varimg"]
    assert json.loads(json.dumps(record, allow_nan=False)) == record
    assert (record["function"], record["version"]) == ("deconvolve", vi.__version__)
    assert record["sources"] == {"image": "blurred", "psf": "my psf"}
    again = vi.deconvolve(grey(), **record["parameters"] | {"psf": PSF})
    assert record["parameters"]["strength"] > 0
    np.testing.assert_array_equal(again, result.data)


def test_multiscale_runs_at_full_resolution_unless_a_level_is_picked():
    source = Image([grey(), grey()[::2, ::2]], multiscale=True, scale=(3, 3))
    np.testing.assert_array_equal(vi.apply(vi.ace, source).data, vi.ace(grey()))
    half = vi.apply(vi.ace, source, level=1)
    assert half.data.shape == (20, 24)
    np.testing.assert_allclose(half.data_to_world((4, 4)), source.data_to_world((8.5, 8.5)))


def test_the_rgb_flag_beats_any_guess():
    result = vi.apply(vi.ace, Image(photo(), rgb=False))
    assert not result.rgb
    np.testing.assert_array_equal(result.data, vi.ace(photo(), channel_axis=None))
    np.testing.assert_array_equal(vi.apply(vi.ace, Image(photo(), rgb=True)).data, vi.ace(photo()))


def test_the_scale_is_the_spacing_unless_one_is_given():
    source, options = Image(stack(), scale=(3, 1, 1)), {"spatial_axes": (0, 1, 2)}
    np.testing.assert_array_equal(
        vi.apply(vi.denoise, source, **options).data,
        vi.denoise(stack(), spacing=(3, 1, 1), **options),
    )
    np.testing.assert_array_equal(
        vi.apply(vi.denoise, source, spacing=(1, 1, 1), **options).data,
        vi.denoise(stack(), **options),
    )


@pytest.mark.parametrize(
    "placement",
    [
        {},
        {"scale": (2.1, 1.7), "translate": (5.2, -3.1)},
        {"rotate": 20, "scale": (0.7, 0.7), "translate": (4, 1)},
    ],
)
@pytest.mark.parametrize("frames", [(), (3,), (2, 3)])
def test_strokes_land_on_the_pixels_that_they_cover_on_screen(placement, frames):
    source = Image(stack(3, 20, 24), scale=(1, 1.5, 1.5), translate=(0, 2.2, 1.1), rgb=False)
    painted = np.zeros((*frames, 30, 33), np.uint32)
    painted[(*[1] * len(frames), slice(8, 14), slice(5, 20))] = 70000
    full = {
        k: v if k == "rotate" else (*[int(k == "scale")] * len(frames), *v)
        for k, v in placement.items()
    }
    labels = Labels(painted, **full)
    expected = np.zeros(source.data.shape, bool)
    for index in np.ndindex(expected.shape):
        at = np.rint(
            labels.world_to_data((1, *source.data_to_world(index))[-labels.ndim :])
        ).astype(int)
        expected[index] = (at >= 0).all() and (at < painted.shape).all() and painted[tuple(at)]
    assert expected.any()
    np.testing.assert_array_equal(
        vi.apply(vi.inpaint, source, labels).data, vi.inpaint(source.data, expected)
    )


def test_a_black_and_white_picture_is_a_mask():
    mask = strokes((40, 48)) == 1
    picture = np.where(
        mask[..., None], 250, np.random.default_rng(0).integers(0, 9, (40, 48, 3))
    ).astype(np.uint8)
    result = vi.apply(vi.inpaint, Image(grey()), mask=Image(picture, rgb=True))
    np.testing.assert_array_equal(result.data, vi.inpaint(grey(), mask))


def test_select_gives_labels():
    result = vi.apply(vi.select, Image(photo(), rgb=True), Labels(strokes((40, 48))))
    assert isinstance(result, Labels)
    np.testing.assert_array_equal(result.data, vi.select(photo(), strokes((40, 48))))


def test_a_psf_at_another_scale_is_warned_about():
    with pytest.warns(UserWarning, match="psf_spacing"):
        vi.apply(vi.deconvolve, Image(grey(), scale=(0.1, 0.1)), Image(PSF, scale=(0.05, 0.05)))


def test_a_result_can_go_to_a_folder_and_is_opened_lazily(tmp_path):
    frames = np.array([photo(), photo()[::-1]])
    source, folder = Image(da.from_array(frames, chunks=20), rgb=True), tmp_path / "a b.ome.zarr"
    result = vi.apply(vi.ace, source, output=folder)
    assert isinstance(result.data, da.Array)
    np.testing.assert_array_equal(result.data, vi.ace(frames))
    with pytest.raises(FileExistsError, match="another folder"):
        vi.apply(vi.ace, source, output=folder)
    assert list(tmp_path.iterdir()) == [folder]


def test_mistakes_are_named():
    with pytest.raises(TypeError, match="Image layer"):
        vi.apply(vi.ace, grey())
    with pytest.raises(TypeError, match="function must be one of"):
        vi.apply(np.sum, Image(grey()))
    with pytest.raises(TypeError, match="apply"):
        vi.ace(Image(grey()))
