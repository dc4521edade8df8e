"""Programs on the shared private Ray."""

import dataclasses
import os
import threading

import pytest

import decomp
from cluster import backends
from core_solvers.errors import InputError, Unsupported
from tests.cluster.programs import Hand, Script, eventually, outcome, whereabouts
from tests.ip.test_search import knapsacks

pytestmark = pytest.mark.usefixtures("ray_backend")


def on_ray(function):
    return outcome(backends.start(Script(function), "ray", 2, None))


def everyone(pool, crew):
    return [whereabouts(), *crew.map(Hand.where, [(), ()])]


def test_the_coordinator_and_both_workers_are_separate_actors_and_serve_the_next_solve_too():
    places = on_ray(everyone)
    assert len({os.getpid(), *(place["pid"] for place in places)}) == 4
    assert len({None, *(place["actor"] for place in places)}) == 4
    assert [place["pid"] for place in on_ray(everyone)] == [place["pid"] for place in places]


def test_the_caller_and_the_actors_keep_their_own_environment():
    before = dict(os.environ)
    places = on_ray(everyone)
    assert dict(os.environ) == before
    for name in "HOME", "PYTHONPATH", "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER", "DECOMP_OWN_ENVIRONMENT":
        assert {place["environment"].get(name) for place in places} == {before.get(name)}


def test_a_workers_exception_reaches_the_caller_with_its_type_and_traceback():
    with pytest.raises(Unsupported, match="not this one") as caught:
        on_ray(lambda pool, crew: crew.map(Hand.refuse, [()]))
    assert "in refuse" in str(caught.value.__cause__)


def test_a_killed_worker_is_replaced_and_its_task_done_by_another(tmp_path):
    def script(pool, crew):
        values = crew.map(Hand.die_once, [(str(tmp_path / "mark"), 7)])
        eventually(lambda: len(crew.workers) == 2)
        return values, crew.workers

    assert on_ray(script) == ([7], [2, 3])


def test_a_model_that_cannot_travel_is_refused_clearly(ray_backend):
    problem = knapsacks(size=5)
    vars(problem)["lock"] = threading.Lock()
    with pytest.raises(InputError, match="cannot be sent to another process"):
        decomp.solve(problem, method="direct", **ray_backend)


def test_a_time_limit_that_passes_before_the_coordinator_is_up_is_reported_as_such(ray_backend):
    result = decomp.solve(knapsacks(), method="direct", time_limit=0, **ray_backend)
    assert (result.status, result.backend, result.x) == ("time_limit", "ray", None)


def give_back_and_hire_again(pool, crew):
    from cluster.remote import session

    def wishes():
        return [name.split("/")[2] for name in session.names() if name.startswith("worker/")]

    terms = pool._terms
    pool._terms = dataclasses.replace(terms, private=False, keep=False)  # as on a shared cluster
    pool.release(1)
    while_hired = pool.size
    crew.close()
    pool.release(1)
    pool._terms = terms
    eventually(lambda: wishes() == ["1"] and pool.live == 1)
    with pool.hire(Hand, gil_free=False) as again:
        eventually(lambda: pool.live == 2)
        return while_hired, len({place["pid"] for place in again.map(Hand.where, [(), ()])})


def test_workers_that_are_of_no_use_are_given_back_until_the_next_crew():
    assert on_ray(give_back_and_hire_again) == (2, 2)
