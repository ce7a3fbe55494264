"""What `peakwire tof` computes from files."""

import os
from collections.abc import Sequence

import numpy as np

from peakwire.daemon.offline.tof.sources import FileSpot, SpotReader
from peakwire.processing.errors import InputError
from peakwire.processing.tof.calibration import calibrate
from peakwire.processing.tof.compare import Compared, compare_series
from peakwire.processing.tof.measures import measure_peak
from peakwire.processing.tof.peak import find_peak
from peakwire.processing.tof.results import CalibrationFit, PeakMeasures, remarks
from peakwire.processing.tof.spectrum import Spectrum

MAX_SAMPLES = 16
MAX_KNOWN_MASSES = 32


class SpotMeasures(PeakMeasures):
    spot: str
    spectra: int


def compare_files(
    reader: SpotReader, a: Sequence[str], b: Sequence[str], series: Sequence[str]
) -> list[Compared]:
    if a and b and not series:
        sides = {"a": reader.read_sample(a), "b": reader.read_sample(b)}
        samples = [(spots[0].label or side, spots) for side, spots in sides.items()]
    elif series and not (a or b):
        samples = list(_series(reader, series).items())
    else:
        raise InputError("Give the spots of two samples with --a and --b, or use --series alone.")
    if not 2 <= len(samples) <= MAX_SAMPLES:
        raise InputError(f"--series: give 2 to {MAX_SAMPLES} samples, not {len(samples)}.")
    return compare_series(reader.groups(samples), reader.settings)


def _series(reader: SpotReader, arguments: Sequence[str]) -> dict[str, list[FileSpot]]:
    samples: dict[str, list[FileSpot]] = {}
    for argument in arguments:
        name, equals, path = argument.partition("=")
        if name and equals and not os.path.exists(argument):  # noqa: PTH110 (never raises)
            samples.setdefault(name, []).extend(reader.read_sample([path]))
            continue
        for spot in reader.read(argument):
            if spot.label is None:
                raise InputError(f"--series {argument}: name its sample, as in NAME={argument}.")
            samples.setdefault(spot.label, []).append(spot)
    return samples


def _mean(spectra: Sequence[Spectrum]) -> Spectrum:
    axis = spectra[0].axis
    return Spectrum(axis, np.mean([np.interp(axis, s.axis, s.intensity) for s in spectra], axis=0))


def measure_files(reader: SpotReader, arguments: Sequence[str]) -> list[SpotMeasures]:
    """Each spot's peak, on the mean of its repeats."""
    results = []
    for spot in (reader.against_mz(one) for argument in arguments for one in reader.read(argument)):
        settings, spectrum = reader.settings, _mean(spot.spectra)
        assert settings.mz
        peak = measure_peak(
            spectrum, find_peak(spectrum, settings.mz, settings.search_da), settings
        )
        fields = peak.model_dump() | remarks([*spot.flags, *peak.flags])
        results.append(SpotMeasures(spot=spot.name, spectra=len(spot.spectra), **fields))
    return results


def calibrate_file(reader: SpotReader, argument: str, known_mz: Sequence[float]) -> CalibrationFit:
    repeats = [one for spot in reader.read_sample([argument]) for one in spot.repeats]
    if not all(one.is_timed for one in repeats):
        raise InputError(f"{argument}: its axis is m/z already. Give a file of flight times.")
    prior = repeats[0].calibration or reader.settings.calibration
    fewest = 2 if prior else 3
    is_sane = all(1 <= mz <= 1e8 for mz in known_mz)
    if not (is_sane and fewest <= len(set(known_mz)) <= MAX_KNOWN_MASSES):
        raise InputError(f"--known: give {fewest} to {MAX_KNOWN_MASSES} different m/z values.")
    fit = calibrate(_mean([one.upright(reader.settings) for one in repeats]), known_mz, prior)
    if "no_match" in fit.flags:
        raise InputError(
            f"{argument}: no set of peaks clearly fits these masses. Check them and tof.polarity, "
            "leave out any that is weak, or give a rough tof.calibration to start from."
        )
    flags = [flag for one in repeats for flag in one.flags]
    return fit.model_copy(update=remarks([*flags, *fit.flags]))
