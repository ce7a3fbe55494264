import asyncio
import inspect
import sys

import pytest
from hypothesis import HealthCheck, settings

from peakwire.daemon.offline.startup import prepare_libraries
from tests.support.needs import SHARED, need

# As the commands do. BLAS threads that spin in four workers slow a busy machine severalfold.
prepare_libraries()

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


if sys.platform == "win32":

    def pytest_asyncio_loop_factories():
        """As in the daemon: Windows' default loop cannot watch the MQTT client's socket."""
        return {"selector": asyncio.SelectorEventLoop}


def pytest_generate_tests(metafunc):
    if inspect.iscoroutinefunction(metafunc.function):
        metafunc.fixturenames.insert(0, "no_task_is_lost")


@pytest.fixture
async def no_task_is_lost():
    """Fails a test that leaves a task running, or a task's error unseen."""
    unseen = []
    asyncio.get_running_loop().set_exception_handler(lambda loop, context: unseen.append(context))
    yield
    left = asyncio.all_tasks() - {asyncio.current_task()}
    if left:
        # One that was just cancelled needs a few turns of the loop to end.
        left = (await asyncio.wait(left, timeout=2))[1]
    assert not left, "tasks outlive the test"
    assert not unseen


@pytest.fixture(scope="session", autouse=True)
def own_home(tmp_path_factory):
    """Keeps caches and kept results out of the developer's home."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PEAKWIRE_HOME", str(tmp_path_factory.mktemp("home")))
        yield
