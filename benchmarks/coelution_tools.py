"""Other ways to split a cluster. Each is told the true count, and gives a profile for each
component at 280 nm."""

import warnings
from collections.abc import Callable
from importlib.util import find_spec

import numpy as np

from tests.support.coelution_cases import AT_280, BASE_WIDTH_S

Tool = Callable[[np.ndarray, np.ndarray, int], np.ndarray]


def no_resolution(time_s: np.ndarray, absorbance: np.ndarray, count: int) -> np.ndarray:
    """Equal shares, a fifth of a peak's width apart, around the apex."""
    trace = absorbance[:, AT_280]
    shifts_s = (np.arange(count) - (count - 1) / 2) * BASE_WIDTH_S / 5
    return np.array([np.interp(time_s - shift_s, time_s, trace) / count for shift_s in shifts_s])


def pymcr(time_s: np.ndarray, absorbance: np.ndarray, count: int) -> np.ndarray:
    """Alternating non-negative least squares, from spectra spread evenly over the peak."""
    from pymcr.mcr import McrAR

    total = absorbance.sum(axis=1)
    core = np.flatnonzero(total > 0.1 * total.max())
    rows = np.linspace(core[0], core[-1], count).round().astype(int)
    model = McrAR(max_iter=100, c_regr="NNLS", st_regr="NNLS")
    model.fit(absorbance, ST=np.maximum(absorbance[rows], 0))
    return model.C_opt_.T * model.ST_opt_[:, [AT_280]]


def mocca2(time_s: np.ndarray, absorbance: np.ndarray, count: int) -> np.ndarray:
    """With the peak model and the other choices of its default settings."""
    from mocca2 import ProcessingSettings
    from mocca2.deconvolution.deconvolve import deconvolve_adaptive

    default = ProcessingSettings()
    with warnings.catch_warnings(action="ignore"):
        profiles, spectra, _ = deconvolve_adaptive(
            absorbance.T, default.peak_model, 0.0, default.relaxe_concs, count, count
        )
    return profiles * spectra[:, [AT_280]]


def installed_tools() -> dict[str, Tool]:
    tools: dict[str, Tool] = {"no resolution": no_resolution}
    for name, tool in (("pyMCR", pymcr), ("MOCCA2", mocca2)):
        if find_spec(name.lower()):
            tools[name] = tool
        else:
            print(f"{name} is not installed: it is in the dependency group `compare`.")
    return tools
