"""Symmetric banded systems, which every smoother here comes down to."""

import importlib.machinery
import importlib.util
import sys
from functools import cache
from types import ModuleType

from peakwire.processing.signals import FloatArray

_WRAPPERS = "scipy.linalg._flapack"


def solve_banded(lower_bands: FloatArray, right: FloatArray) -> FloatArray:
    """By Cholesky's method (LAPACK's dpbsv). The matrix must be positive definite."""
    solution: FloatArray = _lapack().dpbsv(lower_bands, right, lower=1)[1]
    return solution


@cache
def _lapack() -> ModuleType:
    """scipy's wrappers without the rest of `scipy.linalg`, a quarter of a short command's time."""
    package = importlib.util.find_spec("scipy.linalg")
    folders = package.submodule_search_locations if package else None
    spec = importlib.machinery.PathFinder.find_spec(_WRAPPERS, folders)
    if _WRAPPERS in sys.modules or spec is None or spec.loader is None:
        return importlib.import_module("scipy.linalg.lapack")
    sys.modules[_WRAPPERS] = wrappers = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(wrappers)
    return wrappers
