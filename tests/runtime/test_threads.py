from functools import partial
from threading import Event

import pytest

from ggfps_cli.runtime import threads


def test_last_steps_keep_the_order_of_jobs_that_overtake_each_other():
    steps, second_is_done = [], Event()

    def first():
        assert second_is_done.wait(30)
        return partial(steps.append, 1)

    def second():
        second_is_done.set()
        return partial(steps.append, 2)

    with threads.limited_to(2), threads.in_turn(3) as start:
        start(first)
        start(second)
    assert steps == [1, 2]


@pytest.mark.parametrize("count", [1, 2])
def test_no_step_follows_a_failed_job(count):
    steps = []
    with pytest.raises(ZeroDivisionError), threads.limited_to(count), threads.in_turn(3) as start:
        start(lambda: 1 / 0)
        start(lambda: partial(steps.append, 2))
    assert steps == []


def test_an_absurd_thread_count_is_capped():
    with threads.limited_to(10**9):
        assert threads.count() == 1_024
