"""What a preview computes equals that part of the whole result."""

import numpy as np
import pytest
from napari.layers import Image

import napari_varimg as vi
from napari_varimg.layers._request import Request
from tests.cases import METHODS, call, extras, stack
from tests.oracles import rmse


@pytest.mark.parametrize("name", METHODS)
def test_a_region_equals_that_part_of_the_whole(name):
    frames, region = stack(2, 300, 320), (slice(120, 170), slice(190, 260))
    options = dict(
        zip(
            ["psf" if name == "deconvolve" else "markers" if "select" in name else "mask"],
            extras(name, (300, 320)),
        )
    )
    request = Request(getattr(vi, name), Image(frames), options | {"dtype": "float32"}, frame=(1,))
    result = request.run(request.bind(), region=region)
    whole = call(name, frames, dtype="float32")[1]
    assert rmse(result.data[0] / np.ptp(whole), whole[region] / np.ptp(whole)) < 0.3
    assert result.layer().data_to_world((0, 0, 0)) == (1, 120, 190)
