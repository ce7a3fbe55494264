"""The process that does the heavy computing, so that the event loop never waits for it."""

import asyncio
import ctypes
import gc
import importlib
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from typing import Any, TypeVar, cast

from threadpoolctl import threadpool_limits

from peakwire.processing.errors import InputError

T = TypeVar("T")
TIMEOUT_S = 900.0
NICENESS = 3
"""On a busy computer the instruments and the live results go first."""
# glibc keeps freed pages, and over days the holes add up. Other C libraries lack this function.
_malloc_trim = getattr(ctypes.CDLL(None), "malloc_trim", None) if sys.platform == "linux" else None


def release_memory() -> None:
    """Quick, provided that `gc.freeze` has set the imported objects aside."""
    gc.collect()
    if _malloc_trim:
        _malloc_trim(0)


class WorkerError(Exception):
    """A computation failed, hung or took the worker down. The next one starts afresh."""


class Worker:
    """Runs module-level functions one at a time, in the order of their arrival."""

    def __init__(self, *modules: str) -> None:
        """`modules` are loaded ahead, so that the first peak does not wait for them."""
        self._modules = ("scipy.optimize", *modules)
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
        try:
            if self._child is None or not self._child[0].is_alive():
                self._start()
            assert self._child
            self._child[1].send((function, arguments))
            succeeded, value = self._receive()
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
        process = context.Process(target=_serve, args=(theirs, self._modules), daemon=True)
        process.start()
        theirs.close()
        self._child = (process, ours)
        # On Windows the pipe outlives a child that dies before it has taken its end over.
        self._receive()

    def _receive(self) -> Any:
        assert self._child
        process, pipe = self._child
        if self._closed or pipe not in wait([pipe, process.sentinel], TIMEOUT_S):
            raise EOFError
        return pipe.recv()

    def _reap(self) -> None:
        if self._child:
            (process, pipe), self._child = self._child, None
            process.kill()
            process.join()
            pipe.close()


def _serve(pipe: Connection, modules: tuple[str, ...]) -> None:
    # Ctrl-C reaches the whole process group, and the daemon still needs its final analysis.
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.SIG_IGN)
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    for module in modules:
        importlib.import_module(module)
    threadpool_limits(1)
    gc.freeze()
    if hasattr(os, "nice"):
        os.nice(NICENESS)
    with suppress(EOFError, OSError):
        pipe.send("ready")
        while True:
            pipe.send(_outcome(*pipe.recv()))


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
