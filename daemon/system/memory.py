"""Giving a finished run's memory back to the system."""

import ctypes
import gc
import sys

# glibc keeps freed pages, and over days the holes add up. Other C libraries lack this function.
_malloc_trim = getattr(ctypes.CDLL(None), "malloc_trim", None) if sys.platform == "linux" else None


def release_memory() -> None:
    """Quick, provided that `gc.freeze` has set the imported objects aside."""
    gc.collect()
    if _malloc_trim:
        _malloc_trim(0)
