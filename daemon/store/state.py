"""The daemon's small files, replaced whole or not at all."""

import asyncio
import json
import logging
import os
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any

from peakwire.daemon.system.files import replace_file

RETRY_S = 1.0

log = logging.getLogger(__name__)


def write_whole(path: Path, data: bytes) -> None:
    draft = path.with_suffix(".draft")
    path.parent.mkdir(parents=True, exist_ok=True)
    with draft.open("wb") as file:
        file.write(data)
        file.flush()
        os.fsync(file.fileno())
    replace_file(draft, path)


class StateFile:
    """JSON that outlives the daemon. It goes to `spare` while `path` cannot be written."""

    def __init__(self, path: Path, spare: Path) -> None:
        self.path = path
        self._spare = spare
        self._newest = self._written = b""
        self._changed = asyncio.Event()
        self._writing = threading.Lock()
        self._failing = False

    def load(self) -> Any:
        """None if it was never saved. Raises `OSError` or `ValueError` if it is damaged."""
        with suppress(OSError):
            return json.loads(self._spare.read_bytes())
        with suppress(FileNotFoundError):
            return json.loads(self.path.read_bytes())
        return None

    def save(self, content: object) -> None:
        """Returns at once; `keep_saved` does the writing."""
        self._newest = json.dumps(content).encode()
        self._changed.set()

    async def flush(self) -> bool:
        """Whether a disk has the newest content."""
        return await asyncio.to_thread(self._write)

    async def keep_saved(self) -> None:
        try:
            while await self._changed.wait():
                self._changed.clear()
                while not await self.flush():  # noqa: ASYNC110
                    await asyncio.sleep(RETRY_S)
        finally:
            self._write()

    def _write(self) -> bool:
        with self._writing:
            data = self._newest
            if data == self._written:
                return True
            try:
                self._write_somewhere(data)
            except OSError as error:
                if not self._failing:
                    log.error("%s cannot be saved (%s). Make room.", self.path, error)
                self._failing = True
                return False
            self._written, self._failing = data, False
            return True

    def _write_somewhere(self, data: bytes) -> None:
        try:
            write_whole(self.path, data)
            if os.path.exists(self._spare):  # noqa: PTH110
                self._spare.unlink()
        except OSError:
            write_whole(self._spare, data)
