"""Child processes that end with their parent, however it ends."""

import signal
import subprocess
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

_DEAF_TO_CTRL_BREAK = """
import runpy, signal, sys
if hasattr(signal, "SIGBREAK"):
    signal.signal(signal.SIGBREAK, signal.SIG_IGN)
runpy.run_module(sys.argv.pop(1), run_name="__main__", alter_sys=True)
"""
"""Windows sends Ctrl-Break to every process on the console, whatever its group."""


def on_signals(names: Iterable[str], action: Callable[[], object]) -> None:
    """Handle those of these signals that the system has."""
    for name in names:
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), lambda *_: action())


@contextmanager
def python_child(module: str, *arguments: str) -> Iterator["subprocess.Popen[bytes]"]:
    """Run a module that exits when its standard input closes.

    The system closes that pipe even when the parent is killed. The child has its own process
    group, so that Ctrl-C reaches the parent alone, which then shuts down in order.
    """
    child = subprocess.Popen(
        [sys.executable, "-P", "-c", _DEAF_TO_CTRL_BREAK, module, *arguments],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
    )
    try:
        yield child
    finally:
        try:
            child.communicate(timeout=10)
        except subprocess.TimeoutExpired:
            child.kill()
            child.communicate()
