"""Lazy arrays, tiles, memory budgets and clusters."""

import os
import subprocess
import sys
import threading
import tracemalloc
from contextlib import nullcontext

import dask.array as da
import numpy as np
import psutil
import pytest
import skimage.data
import tifffile
import zarr
from distributed import Client, LocalCluster
from scipy import ndimage

import napari_varimg as vi
from napari_varimg.calls.call import Call
from napari_varimg.files.batch import Audience, Batch
from tests.cases import METHODS, call, extras, stack, strokes
from tests.oracles import rmse


@pytest.mark.parametrize("name", [*METHODS, "select"])
@pytest.mark.parametrize("scope", ["frame", "stack"])
def test_lazy_inputs_give_the_in_memory_result(name, scope):
    frames = np.stack([stack(3)] * 3, axis=-1) + np.uint16([0, 50, 300])
    expected = call(name, frames, scope=scope)
    more = [
        da.from_array(a, chunks=9) if name != "deconvolve" else a for a in extras(name, (40, 48))
    ]
    for lazy in (
        da.from_array(frames, chunks=(2, 17, 20, 2)),
        zarr.array(frames, chunks=(2, 16, 16, 3)),
    ):
        result = getattr(vi, name)(lazy, *more, scope=scope)
        assert isinstance(result, da.Array)
        np.testing.assert_array_equal(result.compute(), expected)
        np.testing.assert_array_equal(result[1].compute(), expected[1])


def test_lazy_markers_teach_and_lazy_results_chain():
    frames, markers = stack(3), np.zeros((3, 40, 48), np.uint8)
    markers[1] = strokes((40, 48))
    lazy = vi.select(
        vi.ace(da.from_array(frames), scope="stack"), da.from_array(markers, chunks=(1, 9, 9))
    )
    np.testing.assert_array_equal(lazy.compute(), vi.select(vi.ace(frames, scope="stack"), markers))


@pytest.mark.parametrize("start", [0, 1], ids=["whole", "sliced"])
def test_nothing_is_read_early_or_held_between_passes(start):
    reads = []

    def frame(block_id):
        reads.append(block_id)
        return np.random.default_rng(block_id).random((1, 250, 250))

    source = da.map_blocks(frame, chunks=((1,) * 150, (250,), (250,)), meta=np.empty((0, 0, 0)))
    vi.ace(frame((0,)))
    reads.clear()
    result = vi.ace(source[start:], scope="stack")
    assert not reads
    tracemalloc.start()
    assert result.max().compute(num_workers=2) == 1
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < source.nbytes / 4


def large_case(name):
    clean = skimage.data.camera() / 255
    image = np.random.default_rng(0).normal(ndimage.gaussian_filter(clean, 1.2), 0.01) * 900 + 200
    mask = np.zeros(clean.shape, bool)
    mask[::9] = mask[:, ::13] = mask[248:264, 245:268] = True
    cases = {
        "ace": ({"percentile": 0.5}, "2MB"),
        "masked ace": ({"mask": np.tri(512, k=-99)}, "2MB"),
        "equalize": ({}, "4MB"),
        "denoise": ({}, "5MB"),
        "strong denoise": ({"strength": 0.2}, "8MB"),
        "weighted denoise": ({"strength": 0.02, "weights": 4 * clean}, "8MB"),
        "nonlocal denoise": ({"method": "nonlocal"}, "12MB"),
        "inpaint": ({"mask": mask}, "70MB"),
        "box deconvolve": ({"psf": vi.psf.box(3)}, "18MB"),
        "lucy deconvolve": ({"psf": vi.psf.gaussian(1.2), "method": "richardson_lucy"}, "8MB"),
        "deconvolve": ({"psf": vi.psf.gaussian(1.2)}, "10MB"),
        "poisson deconvolve": ({"psf": vi.psf.gaussian(1.2), "noise": "poisson"}, "10MB"),
    }
    return getattr(vi, name.split()[-1]), image, *cases[name]


@pytest.mark.parametrize(
    "name",
    [
        "ace",
        "masked ace",
        "equalize",
        "denoise",
        "strong denoise",
        "weighted denoise",
        "nonlocal denoise",
        "inpaint",
        "box deconvolve",
        "lucy deconvolve",
        "deconvolve",
        "poisson deconvolve",
    ],
)
def test_tiles_match_the_whole_frame_and_show_no_seam(name):
    function, image, options, memory = large_case(name)
    scale = 1 if function in (vi.ace, vi.equalize) else np.ptp(image)
    lazy = function(da.from_array(image, chunks=200), memory=memory, **options)
    assert lazy.npartitions > 1
    tiled, whole = function(image, memory=memory, **options), function(image, **options)
    np.testing.assert_array_equal(lazy.compute(), tiled)
    error = (tiled - whole) / scale
    assert rmse(error, 0) < 0.5
    for axis, sizes in enumerate(lazy.chunks):
        for seam in np.cumsum(sizes)[:-1]:
            assert rmse(error.take(seam, axis), error.take(seam - 1, axis)) < 0.5


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("selective_filter", {}),
        ("ace", {"method": "levels"}),
        ("deconvolve", {"boundary": "periodic"}),
    ],
)
def test_what_cannot_be_tiled_is_refused_with_the_need(name, options):
    with pytest.raises(MemoryError, match=r"cannot be cut into tiles and needs .* MB.*crop"):
        call(name, da.zeros((600, 600)), memory="2MB", **options)


def test_channels_side_by_side_stay_within_the_budget():
    image = np.random.default_rng(0).random((6, 300, 300), np.float32)
    options = {"psf": vi.psf.gaussian(1), "channel_axis": 0, "workers": 6, "strength": 0.1}
    vi.deconvolve(image[:, :40, :40], **options)
    tracemalloc.start()
    vi.deconvolve(image, memory="12MB", **options)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak - image.nbytes < 12e6


def test_the_budget_can_be_set_in_the_environment(monkeypatch):
    monkeypatch.setenv("NAPARI_VARIMG_MEMORY", "3MB")
    assert vi.denoise(da.zeros((600, 600))).npartitions > 1


def test_a_lazy_hole_too_wide_for_tiles_is_refused():
    mask = np.zeros((600, 600), bool)
    mask[100:500, 100:500] = True
    with pytest.raises(ValueError, match="too wide for tiles"):
        vi.inpaint(np.zeros((600, 600)), da.from_array(mask), memory="40MB").compute()


@pytest.mark.skipif(sys.platform != "linux", reason="needs resource limits")
def test_absurd_sizes_are_refused_under_a_cap_on_memory_and_time():
    script = """
import resource
resource.setrlimit(resource.RLIMIT_AS, (4 << 30, 4 << 30))
resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
import numpy as np, napari_varimg as vi
huge = np.broadcast_to(np.uint8(1), (200_000, 200_000))
for attempt in (
    lambda: vi.ace(huge), lambda: vi.denoise(huge), lambda: vi.deconvolve(huge, np.ones((3, 3))),
    lambda: vi.select(huge, huge), lambda: vi.inpaint(huge, huge), lambda: vi.psf.box(10**6),
    lambda: vi.ace(np.broadcast_to(0.0, (10**9, 2, 2))), lambda: vi.ace(np.eye(3), levels=10**9),
):
    try:
        attempt()
    except ValueError as error:
        print(";" in str(error) or "must be" in str(error))
"""
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    assert (
        subprocess.check_output([sys.executable, "-c", script], text=True, env=environment).split()
        == ["True"] * 8
    )


@pytest.fixture(scope="module")
def cluster():
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    scheduler = {"dashboard_address": "127.0.0.1:0"}
    with LocalCluster(host="127.0.0.1", scheduler_kwargs=scheduler, **options) as running:
        yield running


def fatal_once(source, marker, block_number):
    """Return the array, such that the first worker to read one of its blocks dies."""

    def read(block, block_id=None):
        if block_id[0] == block_number and not marker.exists():
            marker.touch()
            os._exit(1)
        return block

    return source.map_blocks(read, meta=source._meta)


@pytest.mark.xdist_group("cluster")
def test_a_cluster_gives_the_in_memory_result_also_when_a_worker_dies(cluster, tmp_path):
    frames = stack(24)
    expected, source = vi.ace(frames, scope="stack"), da.from_array(frames, chunks=(3, 20, 48))
    lock = threading.Lock()  # which cannot be sent, so the callback has to stay behind
    with Client(cluster):
        for lazy in (source.persist(), fatal_once(source, tmp_path / "killed", 5)):
            result = vi.ace(lazy, scope="stack", progress=lambda _: lock.locked())
            np.testing.assert_array_equal(result.compute(), expected)
    assert (tmp_path / "killed").exists()


def sharing_calls():
    deep = vi.psf.by_depth(1.2, 520, (0.4, 0.15, 0.15), depth=2, sample_index=1.33)
    rng = np.random.default_rng(0)
    lit = rng.poisson(rng.uniform(200, 900, (12, 1, 1)) * np.linspace(0.5, 1.5, 48), (12, 40, 48))
    film = {"method": "nonlocal", "time_axis": 0}
    volumes = {"psf": deep, "method": "richardson_lucy", "iterations": 5}
    return {
        "film": (vi.denoise, stack(40), film),
        "sharpen": (vi.sharpen, stack(8), {"only_if_soft": False, "scope": "stack"}),
        "dust": (vi.find_dust, stack(8), {"sensitivity": 3}),
        "shading": (vi.correct_shading, lit.astype(np.float32), {}),
        "stripes": (vi.destripe, stack(8) + rng.normal(0, 200, 48).astype(np.float32), {}),
        "depth": (vi.deconvolve, stack(32).reshape(4, 8, 40, 48), volumes),
    }


@pytest.mark.xdist_group("cluster")
@pytest.mark.parametrize("name", ["film", "depth", "sharpen", "dust", "shading", "stripes"])
def test_methods_that_share_between_frames_outlive_a_worker(cluster, tmp_path, name):
    function, data, options = sharing_calls()[name]
    lazy = fatal_once(da.from_array(data, chunks={0: len(data) // 4}), tmp_path / "killed", 2)
    with Client(cluster):
        np.testing.assert_array_equal(
            function(lazy, **options).compute(), function(data, **options)
        )
    assert (tmp_path / "killed").exists()


@pytest.mark.xdist_group("cluster")
@pytest.mark.parametrize("name", ["film", "depth"])
def test_a_batch_outlives_a_worker(cluster, tmp_path, name):
    function, data, options = sharing_calls()[name]
    tifffile.imwrite(
        tmp_path / "a.ome.tif", data, metadata={"axes": "TYX" if name == "film" else "TZYX"}
    )
    deep = "by_depth(1.2, 520, (0.4, 0.15, 0.15), depth=2, sample_index=1.33)"
    flags = options | ({"time_axis": "T"} if name == "film" else {"psf": [deep]})
    with Client(cluster) as client:
        client.wait_for_workers(2)
        victims = list(client.run(os.getpid).values())[:1]

    def kill(progress):
        if victims and progress.fraction > 0.2:
            psutil.Process(victims.pop()).kill()

    class Killing(Audience):
        def following(self, *about):
            return nullcontext(kill)

    batch = Batch(
        [Call.of(function, flags)],
        tmp_path / "b.tif",
        Killing(),
        scheduler=cluster.scheduler_address,
    )
    assert not batch.run([tmp_path / "a.ome.tif"]).failures and not victims
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "b.tif"), function(data, **options))


def test_a_survey_merges_its_parts_as_it_goes():
    frames = da.random.default_rng(0).normal(size=(400, 8, 8), chunks=(1, -1, -1))
    graph = vi.denoise(frames, scope="stack").__dask_graph__()
    needs = graph.get_all_dependencies()
    assert max(len(needs[key]) for key in needs if isinstance(key, tuple)) < 10
