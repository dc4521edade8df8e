import pytest
from hypothesis import HealthCheck, settings
from hypothesis.internal.conjecture import providers

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=40, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")
# Hypothesis also draws on the literals of whichever modules happen to be loaded, which would undo the seeding.
if hasattr(providers, "_get_local_constants"):
    providers._get_local_constants = providers.Constants


@pytest.fixture(scope="session")
def ray_backend():
    """Keywords for `decomp.solve` on Ray. All tests share one private Ray and its actors, started on first use."""
    from cluster.remote.runtime import keep_warm

    with keep_warm():
        yield {"backend": "ray", "workers": 2}


@pytest.fixture(scope="session", params=["local", "ray"])
def backend(request):
    """Keywords for `decomp.solve` with two workers, on each back end in turn."""
    return request.getfixturevalue("ray_backend") if request.param == "ray" else {"backend": "local", "workers": 2}
