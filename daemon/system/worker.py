"""The process that does the heavy computing, so that the event loop never waits for it."""

import asyncio
import gc
import importlib
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from typing import Any, TypeVar, cast

from threadpoolctl import threadpool_limits

from peakwire.daemon.system.memory import release_memory
from peakwire.processing.errors import InputError

T = TypeVar("T")
TIMEOUT_S = 900.0
NICENESS = 3
"""On a busy computer the instruments and the live results go first."""
# Loaded ahead, so that the first peak does not wait for them.
_PRELOADED = ("peakwire.daemon.service.runs.final", "scipy.optimize")


class WorkerError(Exception):
    """A computation failed, hung or took the worker down. The next one starts afresh."""


class Worker:
    """Runs module-level functions one at a time, in the order of their arrival."""

    def __init__(self) -> None:
        self._caller = ThreadPoolExecutor(1, "worker")
        # A pipe's class differs on Windows.
        self._child: tuple[BaseProcess, Any] | None = None
        self._closed = False

    async def compute(self, function: Callable[..., T], *arguments: Any) -> T:
        loop = asyncio.get_running_loop()
        return cast(T, await loop.run_in_executor(self._caller, self._call, function, arguments))

    async def warm_up(self) -> None:
        await self.compute(os.getpid)

    def close(self) -> None:
        self._closed = True
        if child := self._child:
            child[0].kill()
        self._caller.shutdown(cancel_futures=True)
        self._reap()

    def _call(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
        if self._child is None or not self._child[0].is_alive():
            self._start()
        assert self._child
        pipe = self._child[1]
        try:
            pipe.send((function, arguments))
            if self._closed or not pipe.poll(TIMEOUT_S):
                raise TimeoutError
            succeeded, value = pipe.recv()
        except (OSError, EOFError) as error:
            self._reap()
            raise WorkerError("the worker process ended or hung") from error
        if not succeeded:
            raise value
        return value

    def _start(self) -> None:
        self._reap()
        context = multiprocessing.get_context("spawn")
        ours, theirs = context.Pipe()
        process = context.Process(target=_serve, args=(theirs,), daemon=True)
        process.start()
        theirs.close()
        self._child = (process, ours)

    def _reap(self) -> None:
        if self._child:
            (process, pipe), self._child = self._child, None
            process.kill()
            process.join()
            pipe.close()


def _serve(pipe: Connection) -> None:
    # Ctrl-C reaches the whole process group, and the daemon still needs its final analysis.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    for module in _PRELOADED:
        importlib.import_module(module)
    threadpool_limits(1)
    gc.freeze()
    if hasattr(os, "nice"):
        os.nice(NICENESS)
    while True:
        try:
            pipe.send(_outcome(*pipe.recv()))
        except (EOFError, OSError):
            return
        if not pipe.poll():
            release_memory()


def _outcome(function: Callable[..., Any], arguments: tuple[Any, ...]) -> tuple[bool, Any]:
    try:
        return True, function(*arguments)
    except InputError as error:
        return False, InputError(str(error))
    except Exception as error:
        return False, WorkerError(f"{type(error).__name__}: {error}")


def _exit_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent
    parent.join()
    os._exit(0)
