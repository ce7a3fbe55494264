"""A protein's overlapping species, told apart by their molar masses.

Concentration and scattering are fitted together as bands of one shape, an exponentially modified
Gaussian on a bent axis, each with its own molar mass. The shape is trusted to a few percent only.
The ratio of the two signals, in which the main band's shape cancels, is trusted far more, so a
shoulder is found where the molar mass steps. The fit also measures what mimics a step: a lag or a
blur between the detectors, and the second virial coefficient.

Times are in σ of the main peak from its apex, and heights are shares of that apex.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from peakwire.processing.mass.areas import Areas
from peakwire.processing.signals import FloatArray

_SHARED = 6
_LOG_SIGMA, _LOG_TAU, _BEND, _LAG, _BLUR, _VIRIAL = range(_SHARED)
_LOG_AREA, _LOG_MASS, _PLACE, _LOG_STRETCH = range(4)
_SHAPE_ERROR = 0.04
_RATIO_ERROR = 0.004
_FLOORS = (2e-3, 2e-4)
"""Of the shape and of the ratio, as shares of the main peak's height."""
_HEAVIER, _LIGHTER = 1.2, 0.82
_LEAST_SHARES = (0.002, 0.01)
"""Of a heavier shoulder, and of a lighter one, which a poorly matched tail can mimic."""
_LEAST_SPACING = 1.6
_FIRST_SPACINGS = (-3.2, 3.2, -6.0)
_STEP_SIGMAS = 5.0
_ROUGH_MISFIT = 0.7
_MOST_TRIED = 4
_STEP = 1e-5
_POOR_MISFIT = 4.0
_POOR_MAIN_BAND = 0.15


@dataclass(frozen=True)
class Profile:
    """Binned means across the peaks."""

    x: FloatArray
    c: Areas
    ls: Areas
    main: tuple[float, float]
    """The limits of the main peak."""
    virial_sd: float
    """How large 2 A2 M c may well be at the apex."""


@dataclass(frozen=True)
class Species:
    """The first band is the main one."""

    parameters: FloatArray
    centres: FloatArray
    spreads: FloatArray
    """With `centres`, what is expected of each parameter."""
    listed: int
    """The later bands are shoulders."""
    cost: float = math.inf
    misfits: tuple[float, float] = (math.inf, math.inf)
    """Of the shape and of the ratio, in units of their tolerance."""
    sd: FloatArray | None = None
    band_misfits: tuple[float, ...] = ()
    """For each band, the share of the signals about it that the fit misses beyond the noise."""

    @property
    def bands(self) -> FloatArray:
        return self.parameters[_SHARED:].reshape(-1, 4)

    @property
    def is_good(self) -> bool:
        return max(self.misfits) < _POOR_MISFIT and self.band_misfits[0] < _POOR_MAIN_BAND

    @property
    def mass_ratios(self) -> FloatArray:
        return np.asarray(np.exp(self.bands[:, _LOG_MASS] - self.bands[0, _LOG_MASS]))

    @property
    def shares(self) -> FloatArray:
        """Each band's area over the main one's."""
        return np.asarray(np.exp(self.bands[:, _LOG_AREA] - self.bands[0, _LOG_AREA]))

    def owners(self, x: FloatArray) -> list[int]:
        """For each band, itself, or the listed one that it only helps to shape."""
        apexes, owners = self.apexes(x), list(range(self.listed))
        for band in range(self.listed, len(apexes)):
            parent = int(np.abs(apexes[: self.listed] - apexes[band]).argmin())
            ratio = self.mass_ratios[band] / self.mass_ratios[parent]
            is_later = bool(apexes[band] > apexes[parent])
            steps = ratio < _LIGHTER if is_later else ratio > _HEAVIER
            steps &= abs(math.log(ratio)) > _STEP_SIGMAS * self.band_sd(band)[1]
            owners.append(band if steps and self.shares[band] > _LEAST_SHARES[is_later] else parent)
        return owners

    @property
    def lag(self) -> float:
        """How much later LS sees the bands; 0 unless that is beyond doubt."""
        return self._clear(_LAG)

    @property
    def blur(self) -> float:
        """The variance that LS has beyond the concentration's."""
        return self._clear(_BLUR)

    @property
    def virial(self) -> float:
        """2 A2 M c at the apex. Far more than a protein's A2 can give is something else."""
        return self._clear(_VIRIAL) * bool(self.parameters[_VIRIAL] < 4 * self.spreads[_VIRIAL])

    def rules_out_virial(self, virial: float) -> bool:
        """Whether the data, and not just what was expected, put 2 A2 M c clearly below it."""
        assert self.sd is not None
        most = self.parameters[_VIRIAL] + 4 * self.sd[_VIRIAL]
        return self.is_good and bool(most < virial < 4 * self.spreads[_VIRIAL])

    def _clear(self, index: int) -> float:
        value = float(self.parameters[index])
        return value if self.sd is not None and abs(value) > 4 * self.sd[index] else 0.0

    def band_sd(self, band: int) -> tuple[float, float]:
        """The relative errors of its area and of its molar mass."""
        assert self.sd is not None
        area, mass = self.sd[_SHARED:].reshape(-1, 4)[band, :2]
        return float(area), float(mass)

    def profiles(self, x: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Each band's concentration and scattering."""
        c, ls = _profiles(self.parameters[None], x)
        return c[0], ls[0]

    def apexes(self, x: FloatArray) -> FloatArray:
        return np.asarray(x[self.profiles(x)[0].argmax(axis=1)])


def fit_species(profile: Profile, peaks: FloatArray, tailing: float) -> Species:
    """`peaks` has the area, mass ratio and apex of each listed peak, the main one first.

    `tailing` is the main peak's back half width over its front one.
    """
    tau = 0.3 + 1.6 * max(tailing - 1, 0)
    shared = [math.log(0.85), math.log(tau), 0, 0, 0, 0]
    spreads = [1, 1.5, 0.12, 0.3, 0.1, profile.virial_sd]
    for index, (area, ratio, apex) in enumerate(peaks):
        shared += [math.log(area), math.log(ratio), apex - 0.7 * min(tau, 1.6), 0]
        spreads += [3, 3, 2, 0.1 if index else 1e-3]
    start = np.array(shared, dtype=float)
    first = Species(start, start, np.array(spreads, dtype=float), len(peaks))
    best = _fitted(profile, first)
    if best.misfits[0] > 1:
        # A long tail on a bent axis is a false minimum for a nearly symmetric band.
        plain = start.copy()
        plain[:_BEND] = 0, math.log(0.15)
        plain[_SHARED + _PLACE :: 4] = peaks[:, 2]
        best = min(
            best, _fitted(profile, replace(first, parameters=plain)), key=lambda fit: fit.cost
        )
    for spacing in _FIRST_SPACINGS:
        if best.misfits[1] > 0.3 and (area := _step_area(profile, best, spacing)):
            trial = _fitted(profile, _with_shoulder(best, spacing, area))
            if trial.cost < min(0.7 * best.cost, best.cost - 20) and _is_shoulder(profile, trial):
                best = trial
    tried: list[float] = []
    while best.misfits[0] > _ROUGH_MISFIT and len(tried) < _MOST_TRIED:
        tried.append(_least_explained(profile, best, tried))
        trial = _fitted(profile, _with_band(profile, best, tried[-1]))
        *others, apex = trial.apexes(profile.x)
        is_apart = np.abs(np.array(others) - apex).min() > _LEAST_SPACING
        if is_apart and trial.cost < 0.85 * best.cost and trial.shares[-1] > _LEAST_SHARES[0]:
            best = trial
    return best


def _profiles(parameters: FloatArray, x: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Indexed [trial, band, time]."""
    from scipy.special import log_ndtr

    parameters = parameters.clip(-30, None)
    shared = parameters[:, :_SHARED].T[..., None, None]
    bands = parameters[:, _SHARED:].reshape(len(parameters), -1, 4).transpose(2, 0, 1)[..., None]
    stretch = np.exp(bands[_LOG_STRETCH].clip(-1, 1))
    sigma, tau = np.exp(shared[_LOG_SIGMA].clip(-2, 2)), np.exp(shared[_LOG_TAU].clip(-3, 4))
    areas = np.exp(bands[_LOG_AREA].clip(None, 10)) / stretch

    def shape(at: FloatArray, sigma: FloatArray) -> FloatArray:
        z = (at - bands[_PLACE]) / stretch
        z = z + 0.8 * np.tanh(shared[_BEND]) * (np.hypot(z, 1) - 1)
        return np.asarray(
            np.exp((sigma / tau) ** 2 / 2 - z / tau + log_ndtr(z / sigma - sigma / tau)) / tau
        )

    blurred = np.sqrt(np.maximum(sigma**2 + shared[_BLUR] / stretch**2, 0.1 * sigma**2))
    masses = np.exp(bands[_LOG_MASS].clip(None, 10))
    return areas * shape(x, sigma), areas * masses * shape(x - shared[_LAG], blurred)


def _fitted(profile: Profile, start: Species) -> Species:
    from scipy.optimize import leastsq

    c, ls = profile.c, profile.ls
    c_sd, ls_sd = (np.hypot(np.sqrt(a.noise_variance), 2 * a.baseline_sd) for a in (c, ls))
    shape_sd = np.hypot(c_sd, _SHAPE_ERROR * np.abs(c.values) + _FLOORS[0])
    ratio_sd = np.hypot(np.hypot(ls_sd, 1.5 * c_sd), _RATIO_ERROR * np.abs(ls.values) + _FLOORS[1])

    # Else a bent or stretched band would stand in for one that is missing.
    stretches = range(_SHARED + _LOG_STRETCH, len(start.parameters), 4)
    firm = 2 * len(profile.x) + np.array([_BEND, *stretches])

    def residuals(trials: FloatArray) -> FloatArray:
        model_c, model_ls = (bands.sum(axis=1) for bands in _profiles(trials, profile.x))
        model_ls /= np.maximum(1 + trials[:, _VIRIAL, None] * c.values, 0.3)
        off_shape = c.values - model_c
        off_ratio = ls.values - model_ls - off_shape * (model_ls + 1e-4) / (model_c + 1e-4)
        relative = trials - start.centres
        # A shoulder's molar mass is expected relative to the main band's.
        shoulders = slice(_SHARED + 4 * start.listed + _LOG_MASS, None, 4)
        relative[:, shoulders] -= trials[:, _SHARED + _LOG_MASS, None]
        scaled = np.hstack([off_shape / shape_sd, off_ratio / ratio_sd, relative / start.spreads])
        # Linear up to 3, and a root beyond, so that one bad stretch does not rule the fit.
        robust = scaled / (1 + (scaled / 3) ** 2) ** 0.25
        robust[:, firm] = scaled[:, firm]
        return np.asarray(robust)

    def jacobian(parameters: FloatArray) -> FloatArray:
        found = residuals(parameters + _STEP * np.eye(len(parameters) + 1, len(parameters), -1))
        return np.asarray((found[1:] - found[0]).T / _STEP)

    parameters = leastsq(
        lambda trial: residuals(trial[None])[0],
        start.parameters,
        Dfun=jacobian,
        full_output=True,
        ftol=1e-3,
        maxfev=60,
        factor=0.5,
    )[0]
    left, slopes = residuals(parameters[None])[0], jacobian(parameters)
    weights = np.abs(c.values) ** 0.5 / (np.abs(c.values) ** 0.5).sum()
    shape, ratio = np.sqrt(left[: 2 * len(weights)].reshape(2, -1) ** 2 @ weights).tolist()
    sd = np.sqrt(np.abs(np.linalg.pinv(slopes.T @ slopes).diagonal())) * max(ratio, 1)
    cost = float(left @ left)
    missed = []
    for areas, error, (bands,) in zip(
        (c, ls), (c_sd, ls_sd), _profiles(parameters[None], profile.x), strict=True
    ):
        total = bands.sum(axis=0)
        beyond = (np.abs(areas.values - total) - error).clip(0) / (total + 10 * _FLOORS[0])
        missed.append(bands @ beyond / np.maximum(bands.sum(axis=1), 1e-300))
    misfits = {"misfits": (shape, ratio), "band_misfits": tuple(np.max(missed, axis=0).tolist())}
    return replace(start, parameters=parameters, cost=cost, sd=sd, **misfits)  # type: ignore[arg-type]


def _step_area(profile: Profile, fit: Species, spacing: float) -> float:
    """Roughly the area of a shoulder on this side; 0 if no slices show another molar mass."""
    x, c, ls = profile.x, profile.c, profile.ls
    model_c = fit.profiles(x)[0]
    side = (x * np.sign(spacing) > abs(spacing) / 2) & (x > profile.main[0]) & (x < profile.main[1])
    masses = np.exp(fit.bands[:, _LOG_MASS])
    expected = c.values * (masses @ model_c + 1e-9 * masses[0]) / (model_c.sum(axis=0) + 1e-9)
    excess = (expected - ls.values) * np.sign(spacing)
    steps = side & (excess > 0.1 * np.abs(expected))
    error = math.hypot(*(math.sqrt(a.noise_variance[steps].sum()) for a in (c, ls)))
    if not excess[steps].sum() > 5 * error:
        return 0.0
    area = float(excess[side].clip(0).sum() * (x[1] - x[0]) * (1 if spacing < 0 else 2.5))
    return area if area > _LEAST_SHARES[spacing > 0] else 0.0


def _with_shoulder(fit: Species, spacing: float, area: float) -> Species:
    """Where the slices cannot tell, a heavier shoulder is taken for the dimer."""
    ratio, spread = (math.log(2), 0.06) if spacing < 0 else (math.log(0.55), 0.4)
    if spacing == _FIRST_SPACINGS[-1]:
        ratio, spread = math.log(3), 0.4
    main = fit.bands[0]
    band = [math.log(area), ratio, main[_PLACE] + spacing, 0]
    parameters = np.array([*fit.parameters, *band])
    parameters[[_LAG, _BLUR, _VIRIAL]] = 0
    parameters[-4 + _LOG_MASS] += main[_LOG_MASS]
    if len(fit.bands) == fit.listed:
        parameters[:_LAG] = (fit.centres[:_LAG] + fit.parameters[:_LAG]) / 2
    spreads = np.array([*fit.spreads, 3, spread, 2, 0.12])
    return Species(parameters, np.array([*fit.centres, *band]), spreads, fit.listed)


def _least_explained(profile: Profile, fit: Species, tried: list[float]) -> float:
    """Where most concentration is left over, away from the bands and the places that were tried."""
    c = profile.c
    rest = c.values - fit.profiles(profile.x)[0].sum(axis=0)
    is_free = (
        np.abs(profile.x[:, None] - [*fit.apexes(profile.x), *tried]).min(axis=1) > _LEAST_SPACING
    )
    return float(
        profile.x[
            (is_free * rest / np.hypot(c.sd, np.abs(c.values) / 4 + 10 * _FLOORS[0])).argmax()
        ]
    )


def _with_band(profile: Profile, fit: Species, x: float) -> Species:
    """One more, of any molar mass."""
    c, at = profile.c, int(profile.x.searchsorted(x))
    ratio = np.clip(profile.ls.values[at] / max(c.values[at], 1e-6), 0.1, 20) / math.exp(
        fit.bands[0, _LOG_MASS]
    )
    place = fit.bands[0, _PLACE] + profile.x[at]
    band = np.array([math.log(2.5 * max(c.values[at] / 2, 1e-4)), math.log(ratio), place, 0])
    parameters = np.array([*fit.parameters, *band])
    parameters[-4 + _LOG_MASS] += fit.bands[0, _LOG_MASS]
    spreads = np.array([*fit.spreads, 3, 1, 2, 0.2])
    return Species(parameters, np.array([*fit.centres, *band]), spreads, fit.listed)


def _is_shoulder(profile: Profile, fit: Species) -> bool:
    *others, apex = fit.apexes(profile.x)
    return bool(
        fit.owners(profile.x)[-1] == len(others)
        and fit.shares[-1] < 1
        and np.abs(np.array(others) - apex).min() > _LEAST_SPACING
        and profile.main[0] < apex < profile.main[1]
    )
