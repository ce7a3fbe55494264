"""The folder whose runs are served, and the thread that keeps its index fresh."""

import asyncio
from collections.abc import Callable
from pathlib import Path

from aiohttp import web

from peakwire.daemon.offline.choices import Choices, runs_in_folder
from peakwire.daemon.offline.index import Index, Row
from peakwire.daemon.offline.parallel import Progress
from peakwire.daemon.store.format import SUFFIX
from peakwire.processing.errors import InputError


class Folder:
    """With `choices` it holds any readable files; without, it is a daemon's data folder."""

    def __init__(
        self, path: Path, choices: Choices | None = None, on_progress: Progress | None = None
    ) -> None:
        self.path = path
        self.is_opened = choices is not None
        self.choices = choices or Choices()
        self.index = Index(path, choices, self._find, recorded_only=not self.is_opened)
        self.progress: tuple[int, int] | None = None
        """During a refresh: how many files are analysed, and of how many."""
        self._on_progress = on_progress
        self._refreshing: asyncio.Task[None] | None = None
        self._is_stale = self._is_closed = False
        self._problem = ""

    def refresh(self) -> None:
        self._is_stale = True
        if self.progress is None:
            self.progress = (0, 0)
            self._refreshing = asyncio.create_task(self._refresh())

    async def rows(self, patience_s: float | None = None) -> list[Row]:
        """After the refresh that is under way, or those that are done when patience ends."""
        if self._refreshing is None:
            self.refresh()
        assert self._refreshing
        await asyncio.wait([self._refreshing], timeout=patience_s)
        if self._problem:
            raise InputError(self._problem)
        return self.index.runs()

    async def path_of(self, file: str) -> Path:
        """A request's name is only compared with those in the folder, never joined to a path."""
        if self.index.path_of(file) is None:
            self.refresh()
            await self.rows()
        path = self.index.path_of(file)
        if path is None or not await asyncio.to_thread(self._holds, path):
            raise web.HTTPNotFound(text="The folder has no run of that name.")
        return path

    async def close(self) -> None:
        self._is_closed = True
        if self._refreshing:
            await self._refreshing

    async def _refresh(self) -> None:
        try:
            while self._is_stale and not self._is_closed:
                self._is_stale = False
                await asyncio.to_thread(self.index.refresh, self._report)
            self._problem = ""
        except (InputError, OSError) as error:
            self._problem = str(error)
        finally:
            self.progress = None

    def _report(self, done: int, total: int) -> None:
        if self._is_closed:
            raise InputError("The dashboard is closing.")
        self.progress = (done, total)
        if self._on_progress:
            self._on_progress(done, total)

    def _find(self, folder: Path, knows: Callable[[Path], bool]) -> list[Path]:
        if self.is_opened:
            found = runs_in_folder(folder, knows, self.choices.layers)
        else:
            found = sorted(path for path in folder.glob(f"*{SUFFIX}") if path.is_file())
        plain = {parent for parent in {path.parent for path in found} if self._holds(parent)}
        return [p for p in found if p == folder or (p.parent in plain and not p.is_symlink())]

    def _holds(self, path: Path) -> bool:
        """A symbolic link could lead anywhere."""
        return (
            path.is_relative_to(self.path)
            and path.exists()
            and path.resolve() == self.path.resolve() / path.relative_to(self.path)
        )
