"""The calibrated configuration, and the record of where it came from."""

import hashlib
import shutil
import stat
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

from peakwire.config.document import Document, parse_yaml, read_yaml
from peakwire.config.loader import Layers, merge
from peakwire.config.schema import Config
from peakwire.config.writer import config_text
from peakwire.daemon.offline.output import replacing
from peakwire.processing.calibration.findings import Findings
from peakwire.processing.calibration.settings import (
    CalibrationRecord,
    CalibrationStep,
    Procedure,
    SourceFile,
)

HEADING = "Written by `peakwire calibrate`. The last section says where each value came from."
_RIG_KEYS = {"instrument", "flow_ml_min", "solvent", "detectors"}
_NOT_FROM_FILE: dict[str, Any] = {
    **dict.fromkeys(("sample", "mqtt", "dashboard"), True),
    "peaks": {"limits_s"},
    "spectral": {"known"},
    "baseline": {"stretches_s", "blank"},
}


def record_step(procedure: Procedure, files: Sequence[Path], findings: Findings) -> CalibrationStep:
    return CalibrationStep(
        procedure=procedure,
        made_at=datetime.now(UTC).isoformat(timespec="seconds"),
        software=f"peakwire {version('peakwire')}",
        files=tuple(SourceFile(name=path.name, sha256=_sha256(path)) for path in files),
        standards=tuple(findings.standards),
        values=tuple(findings.values),
        warnings=tuple(findings.warnings),
    )


def _sha256(path: Path) -> str | None:
    if not path.is_file():
        return None
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def users_keys(layers: Layers, config_path: Path | None, out: Path) -> dict[str, Any]:
    """What the user gave, less all that describes the standard and its run."""
    if config_path and config_path.absolute().parent == out.absolute().parent:
        # Relative paths still hold here, so they stay relative.
        layers = replace(layers, config=read_yaml(config_path))
    data = layers.merged()
    data.pop("sample", None)
    if layers.sample and layers.config and "sample" in layers.config.data:
        data["sample"] = layers.config.data["sample"]
    peaks = {key: value for key, value in (data.get("peaks") or {}).items() if key != "limits_s"}
    return {key: value for key, value in {**data, "peaks": peaks}.items() if value != {}}


def calibrated(
    config: Config, given: dict[str, Any], findings: Findings, step: CalibrationStep
) -> dict[str, Any]:
    """`config` is what the run was read with. A run file or a vendor's file adds to `given`."""
    data = config.model_dump(mode="json", include=_RIG_KEYS, exclude_none=True)
    from_file = config.model_dump(mode="json", exclude=_NOT_FROM_FILE, exclude_defaults=True)
    from_file["devices"] = config.without_secrets()["devices"]
    data = merge(data, {key: value for key, value in from_file.items() if value})
    data = merge(data, {key: value for key, value in given.items() if key not in _RIG_KEYS})
    for key, value in findings.settings.items():
        data = merge(data, Document(value, "").under(*key.split(".")).data)
    data.pop("calibration", None)
    record = (config.calibration or CalibrationRecord()).followed_by(step)
    steps = [kept.model_dump(mode="json", exclude_defaults=True) for kept in record.steps]
    return {**data, "calibration": {"format": record.format, "steps": steps}}


def write_config(
    data: dict[str, Any], out: Path, like: Path | None, heading: str = HEADING
) -> Path | None:
    """Whole or not at all, and no more readable than the file it came from.

    Returns where the file that stood at `out` is kept.
    """
    text = config_text(data, heading)
    Layers(parse_yaml(text, str(out))).resolve()
    backup = out.with_name(f"{out.name}.bak") if out.is_file() else None
    with replacing(out.resolve() if backup else out) as draft:
        if backup:
            backup.unlink(missing_ok=True)
            shutil.copy(out, backup)
        if (model := like or backup) and not draft.exists():
            draft.touch(stat.S_IMODE(model.stat().st_mode) | stat.S_IWUSR)
        draft.write_text(text, encoding="utf-8")
    return backup
