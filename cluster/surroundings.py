"""What this process can tell about Ray without loading it."""

import os
import sys


def caller_runs_ray() -> bool:
    return "ray" in sys.modules and bool(sys.modules["ray"].is_initialized())


def in_ray_job() -> bool:
    """Whether `ray job submit` started this process. It also sets RAY_ADDRESS."""
    return "RAY_JOB_CONFIG_JSON_ENV_VAR" in os.environ


def spelled_out(address: str) -> str:
    return os.environ.get("RAY_ADDRESS") or address if address == "auto" else address


def is_outside(address: str | None) -> bool:
    """Whether this process reaches the cluster through ray://."""
    if address in (None, "auto") and caller_runs_ray():
        return bool(sys.modules["ray"].util.client.ray.is_connected())
    return address is not None and spelled_out(address).startswith("ray://")
