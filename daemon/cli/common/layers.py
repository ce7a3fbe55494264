"""The shared options as layers of configuration."""

import math
from collections.abc import Sequence
from pathlib import Path

from peakwire.config.loader import Layers
from peakwire.processing.errors import InputError


def with_peaks(layers: Layers, peaks: Sequence[str] | None) -> Layers:
    if not peaks:
        return layers
    return layers.with_value("peaks.limits_s", [_limits_s(text) for text in peaks], "--peak")


def with_site(
    layers: Layers, data: Path | None, brokers: Sequence[str] | None, no_dashboard: bool
) -> Layers:
    if data:
        layers = layers.with_value("data_dir", str(data), "--data")
    if brokers:
        layers = layers.with_value("mqtt.brokers", list(brokers), "--broker")
    if no_dashboard:
        layers = layers.with_value("dashboard.enabled", False, "--no-dashboard")
    return layers


def _limits_s(text: str) -> list[float]:
    try:
        start_s, end_s = map(float, text.split(":"))
    except ValueError:
        start_s = end_s = math.nan
    if not -math.inf < start_s < end_s < math.inf:
        raise InputError(f"--peak {text}: write START:END in seconds, such as 288:353.7.")
    return [start_s, end_s]
