"""The shared options as layers of configuration."""

from collections.abc import Sequence
from pathlib import Path

from peakwire.config.loader import Layers
from peakwire.daemon.offline.choices import Choices, Stretch, samples_by_file


def read_choices(
    config: Path | None,
    sample: Path | None,
    sets: Sequence[str] | None,
    peaks: Sequence[str] | None,
    baselines: Sequence[str] | None,
    blank: Path | None,
    sheet: Path | None,
    result: int | None = None,
) -> Choices:
    return Choices(
        with_baseline(Layers.read(config, sample, sets or ()), None, blank),
        tuple(Stretch.parse("--peak", text) for text in peaks or ()),
        tuple(Stretch.parse("--baseline", text) for text in baselines or ()),
        result,
        samples_by_file(sheet) if sheet else None,
    )


def with_peaks(layers: Layers, peaks: Sequence[str] | None) -> Layers:
    return _with_stretches(layers, "peaks.limits_s", "--peak", peaks)


def with_baseline(layers: Layers, baselines: Sequence[str] | None, blank: Path | None) -> Layers:
    if blank:
        layers = layers.with_value("baseline.blank", str(blank.absolute()), "--blank")
    return _with_stretches(layers, "baseline.stretches_s", "--baseline", baselines)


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


def _with_stretches(layers: Layers, key: str, option: str, texts: Sequence[str] | None) -> Layers:
    """Before any file is open, only the configuration can turn volumes into times."""
    if not texts:
        return layers
    flow_ml_min = layers.only("flow_ml_min").flow_ml_min
    stretches_s = [Stretch.parse(option, text).in_seconds(flow_ml_min) for text in texts]
    return layers.with_value(key, stretches_s, option)
