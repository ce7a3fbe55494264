"""Child processes that end with their parent, however it ends."""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def python_child(module: str, *arguments: str) -> Iterator["subprocess.Popen[bytes]"]:
    """Run a module that exits when its standard input closes.

    The system closes that pipe even when the parent is killed. The child has its own process
    group, so that Ctrl-C reaches the parent alone, which then shuts down in order.
    """
    child = subprocess.Popen(
        [sys.executable, "-P", "-m", module, *arguments],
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
