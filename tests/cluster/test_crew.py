"""Crews hide what happens to their workers. Time is simulated, so nothing here waits."""

import threading

import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.simulated import SimulatedPool
from cluster.elastic import MOST_DEATHS
from cluster.errors import WorkersDied
from cluster.local import LocalPool
from cluster.pool import Cancelled
from cluster.remote.terms import fair_share
from tests.cluster.faults import FaultyPool


class Squares:
    def square(self, number):
        return number * number

    def fail(self):
        raise KeyError("on purpose")


class Paced(SimulatedPool):
    """Every task takes 0.1 s, except on the workers in `pace`; None there is a worker that is dead."""

    def __init__(self, size, **pace):
        super().__init__(size, count_processor=False)
        self.pace = {self.seats[int(name[1:])].link: seconds for name, seconds in pace.items()}

    def perform(self, link, kit, method, arguments):
        return super().perform(link, kit, method, arguments)[0], self.pace.get(link) or 0.1

    def deliver(self, link, due, done, outcome):
        super().deliver(link, due, done, None if self.pace.get(link, 1) is None else outcome)


def squares(crew, count):
    return crew.map(Squares.square, [(i,) for i in range(count)]) == [i * i for i in range(count)]


@given(st.integers(0, 10**6), st.integers(1, 5))
def test_each_ticket_is_answered_once_whatever_happens(seed, size):
    pool = FaultyPool(size, seed, death=0.04, delay=0.1, duplicate=0.3)
    with pool.hire(Squares, gil_free=True) as crew:
        asked = {crew.submit(crew.workers[i % size], Squares.square, i): i * i for i in range(15)}
        replies = []
        while pool.clock() < 200:
            replies += crew.collect(1.0)
        assert len(replies) == len(asked) and {reply: reply.value for reply in replies} == asked
        assert squares(crew, 15)


def test_a_slow_worker_stalls_one_round_briefly_and_is_then_left_out():
    pool = Paced(4, w2=1000.0)
    with pool.hire(Squares, gil_free=True) as crew:
        for _ in range(10):
            assert squares(crew, 4)
        assert pool.clock() < 4
        assert crew.workers == [1, 3, 4]
        crew.collect(1000)
        assert crew.workers == [1, 2, 3, 4]


def test_tasks_that_are_all_long_are_not_copied_round_after_round():
    pool = Paced(4, w1=30.0, w2=30.0, w3=30.0, w4=30.0)
    with pool.hire(Squares, gil_free=True) as crew:
        assert squares(crew, 4)
        for _ in range(5):
            assert squares(crew, 2)
    assert pool.calls == 14


def test_a_task_keeps_its_worker_from_round_to_round():
    pool, seen = Paced(3), []
    with pool.hire(Squares, gil_free=True) as crew:
        submit = crew.submit
        crew.submit = lambda worker, method, number: seen.append((number, worker)) or submit(worker, method, number)
        for _ in range(3):
            assert squares(crew, 6)
    assert set(seen) == {(i, i % 3 + 1) for i in range(6)}


def test_a_worker_that_joins_takes_part_in_the_round_under_way():
    pool = Paced(1)
    pool.at(0.25, pool.recruit)
    with pool.hire(Squares, gil_free=True) as crew:
        assert squares(crew, 40)
    assert pool.clock() < 2.5


def test_the_record_of_activity_stays_short_and_adds_up():
    pool = Paced(2)
    with pool.hire(Squares, gil_free=True) as crew:
        assert squares(crew, 3000)
    assert len(pool.activity()) < 1500
    for worker in 1, 2:
        assert sum(busy for who, _, _, busy in pool.activity() if who == worker) == pytest.approx(150, rel=0.02)


def test_work_waits_while_there_is_no_worker():
    pool = Paced(2, w1=None, w2=None)
    pool.at(500, pool.recruit)
    with pool.hire(Squares, gil_free=True) as crew:
        assert squares(crew, 5)
        assert crew.workers == [3]


def test_a_task_is_not_blamed_for_workers_that_were_dead_already():
    pool = Paced(20, **{f"w{i}": None for i in range(1, 20)})
    with pool.hire(Squares, gil_free=True) as crew:
        assert squares(crew, 1)
        assert crew.workers == [20]


def test_a_task_that_kills_every_worker_ends_in_an_error():
    class Poisoned(SimulatedPool):
        def perform(self, link, kit, method, arguments):
            self.fatal = bool(method)
            return super().perform(link, kit, method, arguments)

        def deliver(self, link, due, done, outcome):
            super().deliver(link, due, done, None if self.fatal else outcome)

    pool = Poisoned(10)
    with pool.hire(Squares, gil_free=True) as crew, pytest.raises(WorkersDied, match=r"same task \(square\)"):
        squares(crew, 1)
    assert pool.size == 10 - MOST_DEATHS


@pytest.mark.parametrize("size", [1, 3])
def test_threads_raise_a_tasks_exception_and_go_on(size):
    pool = LocalPool(size)
    with pool.hire(Squares, gil_free=True) as crew:
        with pytest.raises(KeyError, match="on purpose"):
            crew.map(Squares.fail, [()])
        assert squares(crew, 7)
    pool.close()


def test_a_map_can_be_cancelled_and_its_late_replies_do_not_reach_the_next():
    pool, gate = LocalPool(2), threading.Event()

    class Gated(Squares):
        def wait(self):
            return gate.wait()

    with pool.hire(Gated, gil_free=True) as crew:
        with pytest.raises(Cancelled):
            crew.map(Gated.wait, [(), (), ()], stop=lambda: True)
        gate.set()
        assert squares(crew, 4)
    pool.close()


@given(st.integers(0, 40), st.dictionaries(st.text("abc", max_size=2), st.integers(1, 20), min_size=1))
def test_shares_use_every_cpu_and_nobody_short_of_their_wish_is_two_behind(cpus, wishes):
    shares = fair_share(cpus, wishes)
    assert sum(shares.values()) == min(cpus, sum(wishes.values()))
    for name, share in shares.items():
        assert share == wishes[name] or max(shares.values()) - 1 <= share < wishes[name]
