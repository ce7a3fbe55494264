"""A progress bar on standard error, where that is a terminal."""

import sys

_WIDTH = 30


def show_progress(done: int, total: int) -> None:
    if total > 1 and done < total and sys.stderr.isatty():
        bar = f"[{'#' * (_WIDTH * done // total):.<{_WIDTH}}] {done} of {total} runs"
        print(f"\r{bar}", end="", file=sys.stderr, flush=True)
    elif total > 1:
        clear_progress()


def clear_progress() -> None:
    """Before anything else is printed."""
    if sys.stderr.isatty():
        print(f"\r{' ' * 2 * _WIDTH}\r", end="", file=sys.stderr, flush=True)
