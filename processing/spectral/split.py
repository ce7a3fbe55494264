"""A window divided among its components, by whichever method."""

from dataclasses import dataclass

import numpy as np

from peakwire.processing.signals import FloatArray

TWIN_WIDTHS = 0.3
"""Components whose apexes are closer than this elute as one."""
_TOP_SHARE = 0.55


@dataclass(frozen=True)
class Split:
    """A row for each component."""

    profiles: FloatArray
    """Over the window's bins, in any scale."""
    unmixing: FloatArray
    """Times any channel's bins, the multiple of each profile that the channel holds."""
    apex_s: FloatArray
    apex_margin_s: FloatArray | None = None
    """Half the range of each apex; none where the method gives no ranges."""
    log_area_margin: FloatArray | None = None
    names: tuple[str | None, ...] = ()

    @property
    def widths(self) -> FloatArray:
        """In bins: the sd of a Gaussian of each profile's area and height."""
        profiles = np.maximum(self.profiles, 1e-150)
        widths: FloatArray = profiles.sum(axis=1) / profiles.max(axis=1) / np.sqrt(2 * np.pi)
        return widths


def least_squares_unmixing(profiles: FloatArray) -> FloatArray:
    return np.asarray(np.linalg.pinv(profiles.T), dtype=float)


def apex_of(time_s: FloatArray, profile: FloatArray) -> float:
    """The maximum of a polynomial through the top of the peak."""
    highest = int(profile.argmax())
    low = np.flatnonzero(profile < _TOP_SHARE * profile[highest])
    first = max(min(low[low < highest].max(initial=-1) + 1, highest - 1), 0)
    stop = min(max(low[low > highest].min(initial=len(profile)), highest + 2), len(profile))
    if stop - first < 3:
        return float(time_s[highest])
    degree = 2 if stop - first < 6 else 4
    curve = np.polynomial.Polynomial.fit(time_s[first:stop], profile[first:stop], degree)
    fine_s, values = curve.linspace(400)
    return float(fine_s[values.argmax()])
