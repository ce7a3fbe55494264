"""Scenario files: the truth that the model runs on, and what the rig's owner knows."""

from pathlib import Path
from typing import Any

from pydantic import Field, ValidationInfo, field_validator

from peakwire.config.document import Document, read_yaml
from peakwire.config.loader import merge
from peakwire.config.validation import validate
from peakwire.simulators.model.truth import Experiment, Section

DEFAULT_SCENARIO = "bsa"
MAX_FILES = 10
_BUILT_IN = Path(__file__).parent / "scenarios"


class Scenario(Experiment):
    name: str = ""
    description: str = ""
    speed: float = Field(10.0, ge=0.01, le=10_000)
    config: dict[str, Any] = Field(default_factory=dict)
    """The daemon's configuration, without ports. Nothing else here may reach the daemon."""
    faults: dict[str, Any] = Field(default_factory=dict)
    tof: dict[str, Any] = Field(default_factory=dict)

    @property
    def run_s(self) -> float:
        return float(self.config.get("run", {}).get("length_s", self.injection_interval_s))

    def changed(self, **changes: Any) -> "Scenario":
        """A copy. Sections are merged key by key; lists are replaced."""
        return validate(Scenario, merge(self.model_dump(), changes), [])


def scenario_names() -> list[str]:
    return sorted(path.stem for path in _BUILT_IN.glob("*.yaml"))


def load_scenario(name_or_path: str | Path = DEFAULT_SCENARIO) -> Scenario:
    """A built-in scenario or a file, over whatever it `extends`."""
    path = _find("scenario", str(name_or_path), Path(), [])
    data: dict[str, Any] = {"name": path.stem}
    documents = [read_yaml(path)]
    while parent := documents[0].data.get("extends"):
        path = _find("extends", parent, path.parent, documents)
        documents.insert(0, read_yaml(path))
    for document in documents:
        data = merge(data, document.data)
    data.pop("extends", None)
    return validate(Scenario, data, documents)


class _Reference(Section):
    """Validated like any setting, so that a wrong name is told by file and line."""

    folder: Path
    depth: int
    scenario: Path | None = None
    extends: Path | None = None

    @field_validator("scenario", "extends")
    @classmethod
    def _existing(cls, name: Path, info: ValidationInfo) -> Path:
        if info.data["depth"] >= MAX_FILES:
            raise ValueError(f"more than {MAX_FILES} files extend each other; is there a circle?")
        for path in (_BUILT_IN / f"{name}.yaml", info.data["folder"] / name):
            if path.is_file():
                return Path(path)
        raise ValueError(f"{name} is neither a file nor one of {', '.join(scenario_names())}")


def _find(key: str, name: object, folder: Path, documents: list[Document]) -> Path:
    given = {"folder": folder, "depth": len(documents), key: name}
    found: Path = getattr(validate(_Reference, given, documents[:1]), key)
    return found
