"""The same work on many files, on all cores."""

import os
import signal
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from importlib import import_module
from typing import TypeVar

from peakwire.daemon.offline.startup import importing, prepare_libraries
from peakwire.processing.errors import InputError

Item = TypeVar("Item")
Done = TypeVar("Done")
Progress = Callable[[int, int], None]
"""Takes how many items are done, and of how many."""
_FEWEST_FOR_A_POOL = 8
"""A process takes about as long to start as four usual runs to analyse."""
_AHEAD_PER_PROCESS = 8


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    # Windows waits for no more processes than this.
    return min(os.cpu_count() or 1, 61)


def each(
    work: Callable[[Item], Done],
    items: Sequence[Item],
    progress: Progress | None = None,
    cores: int | None = None,
) -> Iterator[tuple[Item, Done | InputError]]:
    """Every item in order, with what `work` gave or why it could not. `work` must pickle."""
    count = min(cores or usable_cores(), 2 * len(items) // _FEWEST_FOR_A_POOL)
    if count > 1 and _may_have_children():
        outcomes = _in_processes(work, items, count)
    else:
        outcomes = (_attempt(work, item, len(items) > 1) for item in items)
    if progress:
        progress(0, len(items))
    for done, outcome in enumerate(outcomes, 1):
        if progress:
            progress(done, len(items))
        yield items[done - 1], outcome


def _may_have_children() -> bool:
    import multiprocessing

    return not multiprocessing.current_process().daemon


def _attempt(work: Callable[[Item], Done], item: Item, goes_on: bool = True) -> Done | InputError:
    try:
        return work(item)
    except InputError as error:
        return InputError(str(error))
    except Exception as error:
        if not goes_on:
            raise
        return InputError(f"it could not be analysed ({type(error).__name__}: {error}).")


def _in_processes(
    work: Callable[[Item], Done], items: Sequence[Item], count: int
) -> Iterator[Done | InputError]:
    import multiprocessing
    from concurrent.futures import Future
    from concurrent.futures.process import BrokenProcessPool, ProcessPoolExecutor

    pool = ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), _prepare)
    ahead: deque[Future[Done | InputError]] = deque()
    try:
        for item in items:
            ahead.append(pool.submit(_attempt, work, item))
            if len(ahead) >= _AHEAD_PER_PROCESS * count:
                yield ahead.popleft().result()
        while ahead:
            yield ahead.popleft().result()
    except BrokenProcessPool as error:
        raise InputError("A process ended during the analysis: is memory short?") from error
    finally:
        pool.shutdown(cancel_futures=True)


def _prepare() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    prepare_libraries()
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    with importing():
        import_module("peakwire.daemon.offline.choices")


def _exit_with_parent() -> None:
    import multiprocessing

    parent = multiprocessing.parent_process()
    assert parent
    parent.join()
    os._exit(1)
