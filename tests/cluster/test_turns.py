"""Threads take turns where they would only hand the GIL to and fro."""

import threading
import time

import pytest

from cluster.turns import Load, TurnPool
from tests.cluster.programs import eventually

THRASHING, SCALING = Load(0.2, 2.0, 1.1, 9000, 0.0), Load(0.2, 2.0, 1.9, 9000, 0.0)
ASLEEP, ROBBED = Load(0.2, 2.0, 0.1, 50, 0.0), Load(0.2, 2.0, 1.1, 300, 0.9)


def decisions(loads):
    """Whether the threads take turns after each of these windows."""
    seen = []

    class Scripted(TurnPool):
        def _loads(self):
            return iter(loads)

        def observe(self, load):
            seen.append(self.taking_turns)

    pool = Scripted(2)
    eventually(lambda: len(seen) == len(loads))
    pool.close()
    return seen


@pytest.mark.parametrize("load", [SCALING, ASLEEP, ROBBED])
def test_only_hand_overs_are_a_reason_to_take_turns(load):
    assert decisions([load] * 3) == [False] * 3


def test_hand_overs_are_seen_on_a_busy_host_too():
    assert decisions([ROBBED._replace(switches=850)]) == [True]


def test_the_threads_are_tried_together_again_ever_more_rarely():
    assert [at for at, turns in enumerate(decisions([THRASHING] * 40)) if not turns] == [10, 31]
    assert decisions([THRASHING] + [SCALING] * 12)[9:] == [True, False, False, False]


def test_time_that_the_host_takes_is_not_blamed_on_the_threads():
    assert ROBBED.held_up == pytest.approx(0.0)
    assert THRASHING.held_up == pytest.approx(0.9)


class Guest:
    def __init__(self, present):
        self.present = present

    def visit(self):
        self.present.append(self)
        time.sleep(0.005)
        company = len(self.present)
        self.present.remove(self)
        return company

    def meet(self, barrier):
        return barrier.wait(30)


@pytest.fixture
def crew(monkeypatch):
    monkeypatch.setattr(TurnPool, "_govern", lambda pool: None)
    pool = TurnPool(2)
    pool.taking_turns = True
    with pool.hire(Guest, []) as crew:
        yield crew
    pool.close()


def test_tasks_that_take_turns_do_not_overlap(crew):
    assert crew.map("visit", [()] * 6) == [1] * 6


def test_tasks_that_wait_for_each_other_still_finish(crew):
    assert sorted(crew.map("meet", [(threading.Barrier(2),)] * 2)) == [0, 1]
