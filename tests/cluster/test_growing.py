"""Work that is free of the GIL gets threads. Other work gets one, until Ray's workers are up."""

import os
import signal
import threading
from contextlib import closing
from functools import partial

import pytest

from cluster import growing
from cluster.growing import GrowingPool
from cluster.local import LocalPool
from cluster.remote import parcel
from core_solvers.deadline import Deadline
from ip.run import Listener, Run
from ip.search.driver import search
from tests.cluster.programs import Hand, eventually
from tests.ip.test_search import PlainLp, knapsacks
from tests.models import oracle


class NeedsTheGil(PlainLp):
    gil_free = False


@pytest.fixture
def pool(monkeypatch):
    monkeypatch.setattr(growing, "PATIENCE", 1e-6)
    with closing(GrowingPool(2, "cluster")) as pool:
        pool.log = []
        pool.say = pool.log.append
        yield pool


@pytest.fixture
def as_if_our_own(monkeypatch):
    monkeypatch.setattr(parcel, "OWN_PACKAGES", (*parcel.OWN_PACKAGES, "tests"))


def spin(crew):
    """The processes that worked, after checking their sums."""
    sums, pids = zip(*crew.map(Hand.spin, [(7_000,)] * 4))
    assert set(sums) == {21_000}
    return set(pids)


def is_growing():
    return any(thread.name == "decomp-growth" for thread in threading.enumerate())


@pytest.mark.parametrize(("gil_free", "workers"), [(True, [1, 2, 3]), (False, [1])])
def test_only_work_that_is_free_of_the_gil_gets_all_threads(gil_free, workers):
    with closing(LocalPool(3)) as pool, pool.hire(Hand, gil_free=gil_free) as crew:
        assert (crew.workers, crew.solitary) == (workers, not gil_free)
        ticket = crew.submit(3, Hand.spin, 7)
        assert eventually(lambda: crew.collect(1.0)) == [ticket]
        assert ticket.worker == workers[-1]


@pytest.mark.usefixtures("as_if_our_own")
def test_a_lent_core_is_left_alone(pool):
    with pool.hire(Hand, gil_free=True) as free, pool.hire(Hand, gil_free=False) as bound:
        with pool.lend(1):
            assert (free.workers, spin(bound), is_growing()) == ([1], {os.getpid()}, False)
        assert free.workers == [1, 2]


def test_a_search_that_needs_the_gil_grows_the_tree_of_one_worker():
    problem, trees = knapsacks(size=12), []
    for size in 1, 3:
        search(run := Run(problem, LocalPool(size), Deadline(), gap=0), partial(NeedsTheGil, problem))
        trees.append(run.tree.rows[["parent", "column", "status", "worker"]].tolist())
    assert len(trees[0]) > 10
    assert trees[0] == trees[1]


@pytest.mark.usefixtures("as_if_our_own")
def test_work_that_is_free_of_the_gil_never_starts_ray(pool):
    with pool.hire(Hand, gil_free=True) as crew:
        assert spin(crew) == {os.getpid()}
    assert not is_growing()


def test_a_users_code_stays_in_the_callers_process(pool):
    with pool.hire(Hand, gil_free=False) as crew:
        assert spin(crew) == {os.getpid()}
    assert not is_growing()


@pytest.mark.usefixtures("as_if_our_own")
def test_neither_short_work_nor_compiling_nor_the_last_seconds_start_ray():
    for seconds, compiling, limit in (2, 0, 1e9), (9, 8, 1e9), (9, 0, 5):
        with closing(GrowingPool(2, "cluster", limit)) as pool, pool.hire(Hand, gil_free=False) as crew:
            pool.excused = partial(float, compiling)
            crew.stood_in(seconds)
            assert not is_growing()


@pytest.mark.usefixtures("ray_backend", "as_if_our_own")
def test_work_that_needs_the_gil_moves_to_ray_workers_in_mid_run(pool):
    with pool.hire(Hand, gil_free=False) as crew:
        assert spin(crew) == {os.getpid()}
        eventually(lambda: len(pool.log) == 2)
        (actor,) = spin(crew) - {os.getpid()}
        assert (pool.backend, pool.size, crew.workers) == ("ray", 2, [1, 3])
        os.kill(actor, signal.SIGKILL)
        eventually(lambda: spin(crew) and crew.workers == [1, 4])
    with pool.hire(lambda: Hand(), gil_free=False) as crew:  # cannot be pickled, so it stays
        assert spin(crew) == spin(crew) == {os.getpid()}


@pytest.mark.usefixtures("ray_backend", "as_if_our_own")
def test_a_search_passes_from_the_coordinator_to_the_thread_and_the_actor(pool):
    class AwaitRay(Listener):
        def on_tick(self, run):
            eventually(lambda: run.nodes < 20 or len(pool.log) == 2)

    problem = knapsacks(size=16)
    run = Run(problem, pool, Deadline(), gap=0)
    run.listeners.append(AwaitRay())
    search(run, partial(NeedsTheGil, problem))
    assert run.proven
    assert run.incumbent.value == pytest.approx(oracle(problem)[1])
    assert {0, 1, 3} <= set(run.tree.rows["worker"])
