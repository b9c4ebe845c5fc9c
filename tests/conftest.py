import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=30,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def reference():
    """The folder of real files and vSPD's results for them."""
    folder = os.environ.get("OFFERSTACK_REFERENCE_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("OFFERSTACK_REFERENCE_DATA does not name a folder of real files")
    return Path(folder).resolve()


@pytest.fixture(params=["highs", "gurobi"])
def solver(request):
    return request.param
