import asyncio
import multiprocessing
from contextlib import closing

import pytest

from peakwire.daemon.system.worker import Worker, WorkerError


async def test_a_worker_that_dies_as_it_starts_is_missed_at_once_and_replaced():
    others = set(multiprocessing.active_children())
    with closing(Worker()) as worker:
        computing = asyncio.create_task(worker.compute(abs, -1))
        while not (started := set(multiprocessing.active_children()) - others):  # noqa: ASYNC110
            await asyncio.sleep(0.001)
        started.pop().kill()
        with pytest.raises(WorkerError):
            await asyncio.wait_for(computing, 30)
        assert await worker.compute(abs, -2) == 2
