"""What lets a process that analyses files start quickly. It imports nothing heavy itself."""

import gc
import os
from collections.abc import Iterator
from contextlib import contextmanager


def one_blas_thread() -> None:
    """Before numpy is loaded. Our matrices are small, and idle BLAS threads spin."""
    for name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ.setdefault(name, "1")


@contextmanager
def importing() -> Iterator[None]:
    """Imports make no garbage, yet the collector would walk all they make, again and again."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
