"""What lets a process that analyses files start quickly. It imports nothing heavy itself."""

import gc
import os
from collections.abc import Iterator
from contextlib import contextmanager


def prepare_libraries() -> None:
    """Before they are loaded. Our matrices are small, and idle BLAS threads spin."""
    for name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ.setdefault(name, "1")
    # It would search every installed package for them.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "1")


@contextmanager
def importing() -> Iterator[None]:
    """Imports make no garbage, yet the collector would walk all they make, again and again."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
