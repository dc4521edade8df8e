from contextlib import ExitStack

import pytest
from hypothesis import HealthCheck, settings
from hypothesis.internal.conjecture import providers

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=40, suppress_health_check=list(HealthCheck)
)
settings.register_profile("fresh", settings.get_profile("seeded"), derandomize=False, print_blob=True)
settings.load_profile("seeded")
# Hypothesis also draws on the literals of whichever modules happen to be loaded, which would undo the seeding.
if hasattr(providers, "_get_local_constants"):
    providers._get_local_constants = providers.Constants


_shared_ray = ExitStack()


@pytest.fixture
def ray_backend():
    """Keywords for `decomp.solve` on Ray. All tests share one private Ray and its actors, started on first use."""
    from cluster.remote.runtime import keep_warm

    _shared_ray.enter_context(keep_warm())
    return {"backend": "ray", "workers": 2}


@pytest.fixture(params=["local", "ray"])
def backend(request):
    """Keywords for `decomp.solve` with two workers, on each back end in turn."""
    return request.getfixturevalue("ray_backend") if request.param == "ray" else {"backend": "local", "workers": 2}


def is_on_ray(item):
    parameters = item.callspec.params if hasattr(item, "callspec") else {}
    return "ray_backend" in item.fixturenames or ("backend" in item.fixturenames and parameters.get("backend") == "ray")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """An idle Ray takes a tenth of a core, so its tests run one after another in one process, and then it ends."""
    items.sort(key=is_on_ray)
    for item in filter(is_on_ray, items):
        item.add_marker(pytest.mark.xdist_group("ray"))


@pytest.hookimpl(trylast=True)
def pytest_runtest_teardown(nextitem):
    if nextitem is None or not is_on_ray(nextitem):
        _shared_ray.close()
