"""A driver that follows files, kept connected in the background as the daemon keeps it."""

import asyncio
import shutil
from contextlib import aclosing, asynccontextmanager, suppress

from peakwire.config.clock import Clock
from peakwire.config.schema import DeviceConfig
from peakwire.drivers.contract import DeviceError, Notice
from peakwire.drivers.registry import build_driver
from tests.support.brokers import wait_for


class Follower:
    def __init__(self, driver):
        self.driver = driver
        self.log = []
        self.connections = 0

    def of(self, *types):
        return [entry for entry in self.log if isinstance(entry, types)]

    @property
    def causes(self):
        return [entry.cause for entry in self.of(DeviceError, Notice)]

    async def until(self, condition):
        for _ in range(4000):
            if condition():
                return
            await asyncio.sleep(0.005)
        raise AssertionError(f"never came; saw {[repr(one)[:150] for one in self.log[-5:]]}")

    async def run(self):
        while True:
            try:
                await self.driver.connect()
                self.connections += 1
                async with aclosing(self.driver.events()) as events:
                    async for event in events:
                        self.log.append(event)
            except DeviceError as error:
                self.log.append(error)
                await asyncio.sleep(0.02)
            finally:
                await self.driver.close()


@asynccontextmanager
async def following(state_dir=None, speed=20, **keys):
    follower = Follower(build_driver("unit", DeviceConfig(**keys), Clock(speed), state_dir))
    task = asyncio.create_task(follower.run())
    try:
        await follower.until(lambda: follower.connections or follower.log)
        yield follower
    finally:
        task.cancel()
        with suppress(asyncio.CancelledError):
            await task


def append(path, data):
    with path.open("ab") as file:
        file.write(data)


def copy(source, target):
    """With its times, as a file manager copies. Wine lacks the call that `shutil.copy2` makes."""
    shutil.copyfile(source, target)
    shutil.copystat(source, target)


def rename(source, target):
    """Windows refuses for the moment in which the driver has a file of the folder open."""

    def has_renamed():
        with suppress(PermissionError):
            return source.rename(target)

    return wait_for(has_renamed, "the renaming")
