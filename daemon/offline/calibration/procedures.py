"""From the command's files and options to findings."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from peakwire.config.loader import Layers
from peakwire.config.schema import Config
from peakwire.daemon.offline.sources import Source, open_source
from peakwire.processing.analysis.run import analyze
from peakwire.processing.calibration.findings import CONSTANTS, Findings, setting, with_settings
from peakwire.processing.calibration.injection import calibrate_on_standards
from peakwire.processing.calibration.monomer import Run
from peakwire.processing.calibration.plateaus import calibrate_on_salt, calibrate_on_toluene
from peakwire.processing.calibration.settings import Procedure
from peakwire.processing.errors import InputError
from peakwire.processing.results import Peak

SURPRISING_CHANGE = 0.1
"""Between two calibrations of one rig."""
FAR_FROM_ROUGH = 3.0


@dataclass(frozen=True)
class Request:
    files: Sequence[Path]
    samples: Sequence[Path]
    join: bool
    height_fraction: float | None
    toluene_per_cm: float | None
    cell_factor: float | None
    salt_mg_ml: Sequence[float]

    @property
    def runs(self) -> list[Sequence[Path]]:
        return [self.files] if self.join else [[file] for file in self.files]

    @property
    def procedure(self) -> Procedure:
        if self.toluene_per_cm:
            return "toluene"
        if self.salt_mg_ml:
            return "salt"
        return "standard" if len(self.runs) == 1 else "standards"


@dataclass(frozen=True)
class Outcome:
    config: Config
    """What the first run was read with."""
    findings: Findings
    peaks: tuple[Peak, ...] = ()
    """The standard, analysed with the new values."""


def carry_out(request: Request, layers: Layers) -> Outcome:
    _check(request)
    sources, runs = [], []
    for index, paths in enumerate(request.runs):
        sample = Layers.read(sample=request.samples[index]).sample if request.samples else None
        source = open_source(paths, replace(layers, sample=sample))
        sources.append(source)
        runs.append(Run(str(paths[0]), source.config, source.streams, source.blocks))
    config = sources[0].config
    if request.procedure in ("toluene", "salt"):
        findings, peaks = _on_plateaus(request, runs[0]), None
    else:
        findings = calibrate_on_standards(runs, request.height_fraction)
        peaks = _standard_peaks(sources[0], findings)
    findings.warnings += [*sources[0].warnings, *_surprises(config, request, findings)]
    return Outcome(config, findings, peaks or ())


def _check(request: Request) -> None:
    on_plateaus = request.procedure in ("toluene", "salt")
    if request.toluene_per_cm and request.salt_mg_ml:
        raise InputError("--toluene and --salt are two recordings. Calibrate on one at a time.")
    if on_plateaus and (len(request.runs) > 1 or request.height_fraction):
        raise InputError(f"--{request.procedure} takes one recording, and no --top.")
    if request.cell_factor and not request.toluene_per_cm:
        raise InputError("--cell-factor belongs to --toluene.")
    if request.samples and len(request.samples) != len(request.runs):
        raise InputError(
            f"there are {len(request.runs)} runs and {len(request.samples)} sample files. Give "
            "one --sample for each run, in the same order, or --join for the files of one run."
        )


def _on_plateaus(request: Request, run: Run) -> Findings:
    try:
        if request.toluene_per_cm:
            return calibrate_on_toluene(run, request.toluene_per_cm, request.cell_factor)
        return calibrate_on_salt(run, request.salt_mg_ml)
    except InputError as error:
        raise InputError(f"{run.name}: {error}") from None


def _standard_peaks(source: Source, findings: Findings) -> tuple[Peak, ...]:
    method = with_settings(source.config, {**findings.settings, "peaks.limits_s": ()})
    run = analyze(method, source.streams, source.blocks(), source.run_id).run
    peaks = tuple(peak for peak in run.peaks if peak.kind == "sample")
    used = findings.standards[0]
    for peak in peaks:
        later = used.end_s is not None and peak.apex_s > used.end_s
        share = (peak.mw_g_mol or 0) / (used.molar_mass_g_mol or 1)
        if later and abs(share - 0.5) < 0.05 and (peak.mass_fraction or 0) > 0.05:
            findings.warnings.append(
                f"The peak at {peak.apex_s:.0f} s has half the standard's mass, so the peak that "
                "was used may be the dimer. If so, point at the monomer with --peak."
            )
    return peaks


def _surprises(config: Config, request: Request, findings: Findings) -> list[str]:
    steps = config.calibration.steps if config.calibration else ()
    origins = {measured.key: step.procedure for step in steps for measured in step.values}
    warnings = []
    for key in CONSTANTS.values():
        if key not in findings.settings or not setting(config, key):
            continue
        ratio = findings.settings[key] / setting(config, key)
        limit = 1 + SURPRISING_CHANGE if key in origins else FAR_FROM_ROUGH
        if not 1 / limit < ratio < limit:
            warnings.append(
                f"{key} is {ratio:.3g} times what it was. Check that the sample file and the "
                "configuration describe this run."
            )
    if request.procedure == "salt" and origins.get(CONSTANTS["ls"], "toluene") != "toluene":
        warnings.append(
            "The LS constant was found on a standard, together with the old RI constant. Molar "
            "masses now shift by as much as the RI constant has."
        )
    return warnings
