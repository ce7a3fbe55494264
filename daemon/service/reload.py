"""Noticing that the configuration was edited, and checking it before it is taken up."""

import asyncio
from collections.abc import AsyncGenerator, Callable, Sequence
from contextlib import suppress
from pathlib import Path

from peakwire.config.loader import Layers
from peakwire.config.schema import Config
from peakwire.daemon.offline.sources import with_library
from peakwire.drivers.registry import settings_type
from peakwire.processing.errors import InputError

POLL_S = 0.5
NEED_A_RESTART = ("instrument", "data_dir", "spare_dir", "clock_speed", "mqtt", "dashboard", "tof")


class Setup:
    """Where the daemon's settings come from. `layers` and `config` are those of its start."""

    def __init__(self, read: Callable[[], Layers], files: Sequence[Path] = ()) -> None:
        self._read = read
        self._files = files
        self._first_contents = self._contents()
        self.layers, self.config = self.load()

    def load(self) -> tuple[Layers, Config]:
        layers = self._read()
        config = layers.resolve(device_settings=settings_type)
        if not config.devices and not config.watch:
            origin = layers.config.origin if layers.config else "the configuration"
            raise InputError(
                f"{origin}: there is nothing to read. Add `devices` or `watch`; "
                "`peakwire init` writes examples."
            )
        return layers, with_library(config)

    def _contents(self) -> list[bytes | None]:
        return [_content(path) for path in self._files]

    async def edits(self, asked: asyncio.Event) -> AsyncGenerator[None, None]:
        """Yields when `asked` is set, and when the files have changed and then held still."""
        previous = known = self._first_contents
        while True:
            with suppress(TimeoutError):
                async with asyncio.timeout(POLL_S):
                    await asked.wait()
            found = await asyncio.to_thread(self._contents)
            if asked.is_set() or known != found == previous:
                asked.clear()
                known = found
                yield
            previous = found


def _content(path: Path) -> bytes | None:
    with suppress(OSError):
        return path.read_bytes()
    return None
