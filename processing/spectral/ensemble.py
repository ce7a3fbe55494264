"""The default method: the average of many fits that explain the cluster about equally well."""

from collections.abc import Mapping, Sequence

import numpy as np

from peakwire.processing.signals import FloatArray
from peakwire.processing.spectral.fit import Fits, SignaturePrior, fit_members
from peakwire.processing.spectral.priors import ShapePrior
from peakwire.processing.spectral.scores import Scores, reduce_channels
from peakwire.processing.spectral.shapes import APEX, LOG_AMOUNT, LOG_WIDTH, PARAMETERS
from peakwire.processing.spectral.split import Split
from peakwire.processing.spectral.window import Channels

_MEMBERS = 24
_MEMBERS_AT_MAXIMA = 3
"""Components that each show a maximum leave the starts little to disagree about."""
_MEMBERS_AMONG_MAXIMA = 6
_SEED = 0
_TEMPERATURE = 7.0
"""The model is never exact, so differences in evidence count for less than they claim."""
_KNOWN_SPECTRUM_SD = 0.004

# Half a range is so many posterior sds, plus a floor for what the model cannot know.
_APEX_SIGMAS = 2.3
_APEX_FLOOR_WIDTHS = 0.02
_AREA_SIGMAS = 2.6
_AREA_FLOOR = 0.03


def resolve_ensemble(
    time_s: FloatArray,
    detectors: Sequence[Channels],
    count: int,
    maxima_s: Sequence[float] = (),
    guess: FloatArray | None = None,
    known: Mapping[int, FloatArray] | None = None,
) -> Split:
    """`guess` has a rough profile for each component, and `known` the spectra of some, by their
    place in the order of elution."""
    scores = reduce_channels(time_s, detectors, count, maxima_s)
    random = np.random.default_rng(_SEED)
    amount = np.maximum(scores.trace, 0).sum() * (scores.time[1] - scores.time[0])
    log_amount = np.log(amount / count / np.sqrt(2 * np.pi))
    members = _members(count, len(maxima_s))
    prior = ShapePrior(members, count, log_amount, scores.reach, random)
    maxima = (np.array(maxima_s) - scores.centre_s) / scores.width_s
    starts = _starts(scores, (members, count), maxima, prior.mean, random)
    if guess is not None:
        starts[: -members // 4] = _gaussians_like(guess, scores.time, amount)
    signature_prior = _signature_prior(scores, count, detectors[0], known or {})
    return _average(fit_members(scores, starts, prior, signature_prior), scores)


def _members(count: int, maxima: int) -> int:
    if 1 < maxima == count:
        return _MEMBERS_AT_MAXIMA
    return _MEMBERS_AMONG_MAXIMA if 2 < maxima < count else _MEMBERS


def _starts(
    scores: Scores,
    size: tuple[int, int],
    maxima: FloatArray,
    mean: FloatArray,
    random: np.random.Generator,
) -> FloatArray:
    members, count = size
    even = np.linspace(-1, 1, count)
    even /= even.std() or 1
    apexes = np.linspace(0.3, 0.85, members)[:, None] * (
        even + random.normal(0, 0.25, (members, count))
    )
    starts = np.tile(mean, (members, count, 1))
    starts[..., LOG_WIDTH] = np.log(np.maximum(1 - apexes.var(axis=1, keepdims=True), 0.12)) / 2
    starts[..., LOG_AMOUNT] += random.normal(0, 0.4, (members, count))
    apexes *= scores.reach
    if 1 < len(maxima) <= count:
        share = np.cumsum(np.maximum(scores.trace, 0))
        quantiles = random.uniform(0.03, 0.97, (members, count - len(maxima))) * share[-1]
        hidden = np.interp(quantiles, share, scores.time)
        apexes = np.sort(np.hstack([np.tile(maxima, (members, 1)), hidden]))
        crowding = np.exp(-0.5 * (apexes[..., None] - apexes[:, None]) ** 2 / 0.6).sum(axis=2)
        heights = np.maximum(np.interp(apexes, scores.time, scores.trace), 1) / crowding
        starts[..., LOG_WIDTH] = mean[LOG_WIDTH] + random.normal(0, 0.08, (members, 1))
        starts[..., LOG_AMOUNT] = np.log(heights) + starts[..., LOG_WIDTH]
    starts[..., APEX] = np.sort(apexes)
    return starts


def _gaussians_like(profiles: FloatArray, time: FloatArray, amount: float) -> FloatArray:
    areas = profiles.sum(axis=1)
    shapes = np.zeros((len(profiles), PARAMETERS))
    shapes[:, LOG_AMOUNT] = np.log(amount * areas / areas.sum() / np.sqrt(2 * np.pi))
    shapes[:, APEX] = profiles @ time / areas
    variance = (profiles * (time - shapes[:, APEX, None]) ** 2).sum() / areas.sum()
    shapes[:, LOG_WIDTH] = np.log(variance) / 2
    return shapes


def _signature_prior(
    scores: Scores, count: int, spectra: Channels, known: Mapping[int, FloatArray]
) -> SignaturePrior:
    mean = np.zeros((count, len(scores.spread)))
    sd = mean + scores.spread
    axes = scores.axes[:, : len(spectra.positions)]
    # A known spectrum says nothing of an axis that is mostly LS or RI.
    spectral = (axes[1:] ** 2).sum(axis=1) > 0.9
    for place, spectrum in known.items():
        signature = np.linalg.lstsq(axes.T, spectrum / spectra.noise_sd, rcond=0.1)[0]
        mean[place, spectral] = signature[1:][spectral] / signature[0]
        sd[place, spectral] = _KNOWN_SPECTRUM_SD
    return SignaturePrior(mean, sd)


def _average(fits: Fits, scores: Scores) -> Split:
    weights = np.exp((fits.log_evidence - fits.log_evidence.max()) / _TEMPERATURE)
    weights /= weights.sum()
    members = np.arange(len(weights))[:, None]
    order = fits.shapes[..., APEX].argsort(axis=1)
    shapes, shape_sd = fits.shapes[members, order], fits.shape_sd[members, order]
    profiles, signatures = fits.profiles[members, order], fits.signatures[members, order]

    def mean_and_sd(values: FloatArray, own_sd: FloatArray) -> tuple[FloatArray, FloatArray]:
        mean = weights @ values
        return mean, np.sqrt(weights @ (own_sd**2 + (values - mean) ** 2))

    amounts = profiles.sum(axis=2)
    apex, apex_sd = mean_and_sd(shapes[..., APEX], shape_sd[..., APEX])
    log_amount, log_amount_sd = mean_and_sd(np.log(amounts), shape_sd[..., LOG_AMOUNT])
    amount = np.exp(log_amount) * (weights @ amounts).sum() / np.exp(log_amount).sum()
    profile = np.tensordot(weights, profiles / amounts[..., None], axes=1) * amount[:, None]
    signature = np.tensordot(weights, signatures, axes=1)
    to_axes = np.linalg.pinv(scores.white.T, rcond=1e-8) @ scores.to_white
    return Split(
        profiles=profile,
        unmixing=signature @ to_axes,
        apex_s=scores.centre_s + scores.width_s * apex,
        apex_margin_s=scores.width_s * np.minimum(_APEX_SIGMAS * apex_sd + _APEX_FLOOR_WIDTHS, 2),
        log_area_margin=np.minimum(_AREA_SIGMAS * log_amount_sd + _AREA_FLOOR, 3),
    )
