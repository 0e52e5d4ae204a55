"""Fixtures for the whole suite."""

import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def reference_data():
    """The folder of real CDMs, which may not be shipped with the project."""
    folder = os.environ.get("CLOSECALL_REFERENCE_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("set CLOSECALL_REFERENCE_DATA to the folder of reference data")
    return Path(folder).resolve()
