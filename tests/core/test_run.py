import threading

import numpy as np
import pytest

from napari_varimg.core.run import Run


@pytest.mark.parametrize("shape", [(1, 1), (1, 300_000), (3, 701, 400), (2, 3, 5, 9000), (0, 4)])
def test_a_copy_is_equal_contiguous_and_its_own(shape):
    array = np.random.default_rng(0).random(shape, np.float32)[..., ::-1]
    copy = Run(3).copy(array)
    np.testing.assert_array_equal(copy, array)
    assert copy.flags.c_contiguous
    assert not np.shares_memory(copy, array)


def test_each_row_is_worked_on_once():
    counts = np.zeros((3, 701, 400), np.int8)
    ones = np.broadcast_to(np.int8(1), counts.shape[1:])
    Run(3).by_rows(lambda part, one: np.add(part, one, out=part), counts, ones)
    assert (counts == 1).all()


def test_functions_run_side_by_side_and_answer_in_order():
    meeting = threading.Barrier(2, timeout=60)

    def meet(answer):
        meeting.wait()
        return answer

    assert Run(2).together(lambda: meet("a"), lambda: meet("b")) == ["a", "b"]


def test_zeros_are_zero_even_in_memory_that_was_used():
    for _ in range(3):
        zeros = Run(3).zeros((2, 701, 400))
        assert not zeros.any()
        zeros += 1
