import pytest

from napari_varimg.gui.pace import Errors, Pace


def test_an_even_pace_gives_the_time_left():
    pace = Pace()
    said = [pace.left(t, t / 60, 0) for t in range(31)]
    assert said[0] is None and said[-1] == pytest.approx(30)


def test_a_run_that_slows_down_is_not_promised_to_end_soon_for_long():
    pace = Pace()
    said = [pace.left(t, t / 10 if t < 4 else 0.4 + t / 1e4, 0) for t in range(70)]
    assert not any(left is not None and left < 20 for left in said[15:])


def test_the_curve_shows_one_frame_at_a_time():
    errors = Errors()
    for _ in range(3):
        for step in range(10):
            errors.add(0.5**step)
            assert errors.values() == sorted(errors.values(), reverse=True)
    assert len(errors.values()) == 10


def test_a_long_set_up_after_the_first_report_does_not_count():
    pace = Pace()
    told = [pace.left(t, 0.01 + 0.01 * max(t - 20, 0), 0) for t in range(25)]
    assert not any(told[:21]) and told[-1] == pytest.approx(95)
