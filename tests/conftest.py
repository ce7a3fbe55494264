import pytest
from hypothesis import HealthCheck, settings

from tests.support.needs import SHARED, need

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared_data():
    need((SHARED / "data").is_dir(), "the reference data in ../shared/data")
    return SHARED / "data"
