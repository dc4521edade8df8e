"""`--backend auto` brings in Ray workers only where threads hold each other up."""

import os
import time
from contextlib import closing

import pytest

from cluster import growing, turns
from cluster.growing import GrowingPool
from cluster.remote import parcel
from tests.cluster.programs import Hand, eventually
from tests.cluster.test_turns import SCALING, THRASHING


@pytest.fixture
def pool(monkeypatch):
    monkeypatch.setattr(growing, "LOST_SECONDS", 0.2)
    monkeypatch.setattr(turns, "stolen_seconds", lambda: 0.0)
    pool, log = GrowingPool(2, "cluster"), []
    pool.say, pool.log = log.append, log
    yield pool
    pool.close()


@pytest.fixture
def as_if_our_own(monkeypatch):
    monkeypatch.setattr(parcel, "OWN_PACKAGES", (*parcel.OWN_PACKAGES, "tests"))


def spin(crew):
    """The processes that worked, after checking their sums."""
    sums, pids = zip(*crew.map("spin", [(700_000,)] * 4))
    assert set(sums) == {2_100_000}
    return set(pids)


@pytest.mark.usefixtures("ray_backend", "as_if_our_own")
def test_python_bound_work_moves_to_ray_workers_in_mid_run(pool):
    with pool.hire(Hand) as crew:
        assert (spin(crew), pool.backend) == ({os.getpid()}, "local")
        eventually(lambda: spin(crew) and pool.log)
        eventually(lambda: len(pool.log) == 2)
        assert len(spin(crew) - {os.getpid()}) == 1  # the other thread stays
        assert (pool.backend, pool.size, crew.workers) == ("ray", 2, [1, 3])
    with pool.hire(lambda: Hand()) as crew:  # cannot be pickled, so it stays
        assert spin(crew) == {os.getpid()}


def test_a_users_code_stays_in_the_callers_process(pool):
    with pool.hire(Hand) as crew:
        end = time.monotonic() + 0.8
        while time.monotonic() < end:
            spin(crew)
    assert not pool.log


@pytest.mark.usefixtures("as_if_our_own")
def test_one_busy_thread_is_no_reason_to_start_ray(pool):
    with pool.hire(Hand) as crew:
        for _ in range(8):
            crew.map("nap", [(0.1,)])
    assert not pool.log


@pytest.mark.parametrize(("good", "bad"), [(0, 4), (50, 32), (5000, 60)])
def test_threads_that_have_scaled_are_given_longer(monkeypatch, good, bad):
    grown = []
    monkeypatch.setattr(GrowingPool, "_govern", lambda pool: None)
    monkeypatch.setattr(GrowingPool, "_grow", lambda pool: grown.append(pool))
    with closing(GrowingPool(2, "cluster")) as pool, pool.hire(dict):
        for load in [SCALING] * good:
            pool.observe(load)
        pool.taking_turns = True
        for _ in range(bad - 1):
            pool.observe(THRASHING)
        assert not grown
        for _ in range(5):
            pool.observe(THRASHING)
        assert grown == [pool]
