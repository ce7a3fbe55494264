"""The settings that a result depends on, as rows of text."""

from collections.abc import Iterator
from typing import Any

from peakwire.config.schema import Config

Rows = list[tuple[str, str]]

_METHOD_KEYS = ("flow_ml_min", "solvent", "peaks", "mass", "spectral")
_MOST_ITEMS = 40


def method_rows(config: Config) -> dict[str, Rows]:
    settings = config.without_secrets()
    known = settings["spectral"].pop("known", None)
    if known:
        settings["spectral"]["known"] = known.get("names", "from the library")
    method = {key: settings[key] for key in (*_METHOD_KEYS, "pipeline") if key in settings}
    return {"Sample": list(_rows(settings["sample"])), "Analysis": list(_rows(method))}


def calibration_rows(config: Config) -> dict[str, Rows]:
    settings = config.without_secrets()
    origin = list(_rows(settings.get("calibration", {})))
    unknown = [("source", "Not recorded: the constants are the file's or the configuration's.")]
    return {"Detector constants": list(_rows(settings["detectors"])), "Origin": origin or unknown}


def _rows(section: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    """Under the configuration's own keys, so that a reader can repeat the analysis."""
    for key, value in section.items():
        if isinstance(value, dict):
            yield from _rows(value, f"{prefix}{key}.")
        elif text := _text(value):
            yield f"{prefix}{key}", text


def _text(value: object) -> str:
    if isinstance(value, list):
        items = [f"[{_text(item)}]" if isinstance(item, list) else _text(item) for item in value]
        return ", ".join(items[:_MOST_ITEMS]) + (", …" if len(items) > _MOST_ITEMS else "")
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:.7g}" if isinstance(value, float) else str(value)
