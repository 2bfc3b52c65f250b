"""Selection beside OpenCV's GrabCut and SciPy's k-d tree."""

from functools import partial

import cv2
import numpy as np
from scipy.spatial import cKDTree

import napari_varimg as vi
from napari_varimg.core.run import Run
from napari_varimg.core.select import moments

from .measure import Detail, Row, halves, race, speed


def grabcut(image, markers):
    """Run five rounds. Unmarked pixels start as probable background."""
    mask = np.array([cv2.GC_PR_BGD, cv2.GC_FGD, cv2.GC_BGD], np.uint8)[markers]
    cv2.setRNGSeed(0)
    cv2.grabCut(image, mask, None, np.zeros((1, 65)), np.zeros((1, 65)), 5, cv2.GC_INIT_WITH_MASK)
    return (mask == cv2.GC_FGD) | (mask == cv2.GC_PR_FGD)


def dice(region, truth):
    region, wanted = region[truth != 128], truth[truth != 128] > 128
    return 2 * np.sum(region & wanted) / (region.sum() + wanted.sum())


def _tree_query(image, markers):
    """Return the exact query alone, with the moments and the tree made beforehand."""
    colours = np.moveaxis(image, 2, 0) / np.float32(255)
    colours = moments.hsl(colours, moments.hue_reference(moments.hue_histogram(colours)))
    points = moments.moments(colours, 3, Run()).reshape(27, -1).T.astype(float, order="C")
    marked = np.logical_or(*moments.dilated(markers == 1, markers == 2))
    return partial(cKDTree(points[marked.ravel()]).query, points, workers=-1)


def rows(images):
    rules = [vi.select, grabcut, *(partial(vi.select, method=m) for m in ("nearest", "mean"))]
    scores, times = [], 0
    timed = len(images.scribbles[::5])
    for number, (image, markers, truth) in enumerate(images.scribbles):
        runs = [partial(rule, image, markers) for rule in rules]
        scores.append([dice(run(), truth) for run in runs])
        if not number % 5:
            times += race(*runs[:3], _tree_query(image, markers)) / timed
    ours, peer, nearest, mean = np.transpose(scores)
    shown = partial(halves, form="{:.3f}")
    yield Row("Overlap with the true region", shown(ours), f"GrabCut: {shown(peer)}")
    yield speed("Its time", times[:2], "GrabCut")
    yield Row(
        "The same with the published `nearest` and `mean`",
        f"{nearest.mean():.2f}, {mean.mean():.2f}",
    )
    yield speed("Time of `nearest`", times[2:], "one cKDTree query", Detail)
    if images.mattes:
        soft, hard = (
            ", ".join(
                f"{np.abs(vi.select(p, m, soft=s) - a).mean():.3f}" for p, m, a in images.mattes
            )
            for s in (True, False)
        )
        yield Row("Error in opacity with a soft edge, on each matte", soft, f"a hard edge: {hard}")
