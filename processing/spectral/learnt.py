"""A window resolved with the substances that a sequence of runs has shown."""

from dataclasses import dataclass, replace

import numpy as np

from peakwire.processing.signals import FloatArray
from peakwire.processing.spectral.angles import angle_deg
from peakwire.processing.spectral.joint import (
    Batch,
    Linearised,
    Substances,
    choose_present,
    fit_profiles,
    likeliest,
    unmixed,
)
from peakwire.processing.spectral.library import NEAR_ENOUGH_DEG
from peakwire.processing.spectral.scores import Scores, reduce_channels
from peakwire.processing.spectral.settings import Learnt, Stretch
from peakwire.processing.spectral.shapes import APEX, PARAMETERS
from peakwire.processing.spectral.split import Split
from peakwire.processing.spectral.window import Channels, Window

_SPECTRUM_SD = 0.002
"""How far, in radians, a substance's spectrum strays along any one axis from run to run."""
_UNEXPLAINED = 3.0
"""A window whose errors are this many times the expected holds something else."""

# Half a range is so many posterior sds, plus a floor for what the model cannot know.
# Each pair is for a detector that has only noise, and for one whose faults repeat in every run.
_SIGMAS = (1.7, 2.1)
_APEX_FLOOR_WIDTHS = 0.02
_AREA_FLOORS = (0.02, 0.04)


@dataclass(frozen=True)
class Space:
    """The wavelengths, the axes and the unit of time in which windows are compared."""

    wavelengths_nm: FloatArray
    noise_sd: FloatArray
    axes: FloatArray
    """Orthonormal, with each wavelength in units of its noise."""
    width_s: float

    def observe(self, window: Window) -> tuple[FloatArray, FloatArray, float, Scores]:
        assert window.spectra
        spectra = window.spectra.at(self.wavelengths_nm)
        noise = float(np.median(spectra.noise_sd / self.noise_sd))
        spectra = replace(spectra, noise_sd=noise * self.noise_sd)
        scores = reduce_channels(
            window.time_s, [spectra], len(self.axes), (), self.axes, _SPECTRUM_SD
        )
        values = spectra.values / self.noise_sd @ self.axes.T
        return (
            window.time_s / self.width_s,
            values,
            noise,
            replace(scores, axes=scores.axes @ self.axes.T),
        )


def stretch_for(window: Window, learnt: Learnt | None) -> Stretch | None:
    """The one that the window's top lies in, if the window has its wavelengths."""
    if learnt is None or window.spectra is None:
        return None
    top_s = window.time_s[window.spectra.values.sum(axis=1).argmax()]
    top_s = min(max(top_s, window.start_s), window.end_s)
    near = [
        stretch
        for stretch in learnt.stretches
        if stretch.start_s <= top_s <= stretch.end_s
        and window.spectra.covers(np.array(stretch.wavelengths_nm)).all()
    ]
    return min(near, key=lambda one: np.abs(np.array(one.apexes_s) - top_s).min(), default=None)


def resolve_learnt(window: Window, stretch: Stretch) -> Split | None:
    """None if the stretch's substances leave something unexplained."""
    space = _space(stretch)
    substances = Substances(*map(np.array, (stretch.spectra, stretch.usual, stretch.own_sd)))
    observed = space.observe(window)
    batch = Batch.of([observed])
    masks = np.array(
        [[place in held for place in range(len(stretch.names))] for held in stretch.held]
    )
    only = np.zeros(len(masks), np.intp)
    anew = unmixed(batch.take(only), substances, masks)
    starts = np.concatenate([anew, np.tile(substances.usual, (len(masks), 1, 1))])
    profiles = likeliest(batch, substances, np.tile(only, 2), np.vstack([masks, masks]), starts)
    for _ in stretch.names:
        before, profiles = profiles, choose_present(batch, substances, profiles)
        if (profiles.present == before.present).all():
            break
    fit = fit_profiles(batch, substances, profiles)
    if fit.reweighted()[1][0] > _UNEXPLAINED:
        return None
    return _split(fit, stretch, observed[3], window)


def named_after(stretch: Stretch, spectra: Channels, split: Split) -> Split:
    """Components that were found otherwise, each with the name of the substance that it is like."""
    space = _space(stretch)
    found = split.unmixing @ spectra.at(space.wavelengths_nm).values / space.noise_sd
    angles = angle_deg(found[:, None], np.array(stretch.spectra) @ space.axes)
    noise = np.linalg.norm(split.unmixing, axis=1) * np.sqrt(found.shape[1])
    blur_deg = np.degrees(np.arctan2(noise, np.linalg.norm(found, axis=1)))
    angles[angles > NEAR_ENOUGH_DEG + 1.5 * blur_deg[:, None]] = np.inf
    angles += np.abs(split.apex_s[:, None] - np.array(stretch.apexes_s)) / stretch.width_s
    names = list(split.names or [None] * len(found))
    angles[[name is not None for name in names]] = np.inf
    angles[:, [name in names for name in stretch.names]] = np.inf
    while np.isfinite(angles.min()):
        component, substance = np.unravel_index(angles.argmin(), angles.shape)
        names[component] = stretch.names[substance]
        angles[component] = angles[:, substance] = np.inf
    return replace(split, names=tuple(names))


def _space(stretch: Stretch) -> Space:
    nm, noise_sd, axes = map(np.array, (stretch.wavelengths_nm, stretch.noise_sd, stretch.axes))
    return Space(nm, noise_sd, axes, stretch.width_s)


def _split(fit: Linearised, stretch: Stretch, scores: Scores, window: Window) -> Split:
    present = np.flatnonzero(fit.profiles.present[0])
    count, shape = len(present), fit.substances.spectra.shape
    to_axes = np.linalg.pinv(scores.white[:count].T, rcond=1e-8) @ scores.to_white
    unmixing = fit.signatures[0, present, :count] @ to_axes
    traces = fit.traces[0, present]

    # Each column is one sd of an independent error: the window's own, then the substances'.
    covariance = fit.inverse(0.0)[0]
    doubts = np.array(stretch.doubts).T
    errors = np.hstack([np.linalg.cholesky(covariance), -covariance @ fit.coupling[0] @ doubts])
    errors = errors.reshape(shape[0], PARAMETERS, -1)[present]
    areas = np.maximum(traces.sum(axis=1), 1e-150)
    log_areas = np.einsum("kp,kpe->ke", fit.peaks.slopes()[0, present].sum(axis=2), errors)
    log_areas /= areas[:, None]
    if window.uv:
        to_uv = (to_axes @ window.uv.values[:, 0]) @ fit.batch.axes[0, :count]
        absorbs = fit.substances.spectra[present] @ to_uv
        absorbs = np.maximum(absorbs, 1e-3 * np.abs(absorbs).max() + 1e-150)
        turns = doubts[: fit.substances.spectra.size].reshape(*shape, -1)[present]
        log_areas[:, len(covariance) :] += to_uv @ turns / absorbs[:, None]
        areas = areas * absorbs
    share_sd = np.linalg.norm(log_areas - areas @ log_areas / areas.sum(), axis=1)
    if window.uv:
        stray = _SPECTRUM_SD * np.linalg.norm(to_uv) / absorbs
        share_sd = np.hypot(share_sd, stray * (1 - areas / areas.sum()))
    apex_sd = np.linalg.norm(errors[:, APEX], axis=1)
    sigmas, floor = (np.interp(scores.imperfection, (0, 1), x) for x in (_SIGMAS, _AREA_FLOORS))
    return Split(
        profiles=traces,
        unmixing=unmixing,
        apex_s=stretch.width_s * fit.profiles.shapes[0, present, APEX],
        apex_margin_s=stretch.width_s * np.minimum(sigmas * apex_sd + _APEX_FLOOR_WIDTHS, 2),
        log_area_margin=np.minimum(sigmas * share_sd + floor, 3),
        names=tuple(stretch.names[place] for place in present),
    )
