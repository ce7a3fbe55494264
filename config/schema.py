"""The whole configuration."""

import re
from typing import Annotated, Any

from pydantic import AfterValidator, ConfigDict, Field, PositiveFloat

from peakwire.config.dashboard import DashboardSettings
from peakwire.config.files import FileSettings
from peakwire.config.mqtt import MqttSettings
from peakwire.config.rules import Rule
from peakwire.config.runs import RunSettings
from peakwire.processing.calibration.settings import CalibrationRecord
from peakwire.processing.method import Method
from peakwire.processing.models import Settings
from peakwire.processing.signals import Channel
from peakwire.processing.tof.settings import TofSettings

NAME_PATTERN = r"^[A-Za-z0-9][A-Za-z0-9_-]{0,63}$"
"""What may stand as one level of a topic and as part of a file name."""


def _checked_name(name: str) -> str:
    if not re.fullmatch(NAME_PATTERN, name):
        raise ValueError("use up to 64 letters, digits, - and _: the name is part of MQTT topics")
    return name


Name = Annotated[str, AfterValidator(_checked_name)]


class DeviceConfig(Settings):
    """The other keys belong to the driver."""

    model_config = ConfigDict(extra="allow")

    driver: str

    @property
    def options(self) -> dict[str, Any]:
        return dict(self.model_extra or {})


class WatchSettings(Settings):
    folder: str
    patterns: tuple[str, ...] = ("*",)
    """Only names that match one of these are read."""
    settle_s: PositiveFloat = 5.0
    """A file is read once it has not changed for this long."""


class Config(Method):
    instrument: Name = "hplc"
    data_dir: str = "peakwire-data"
    spare_dir: str = "~/.peakwire/rescued"
    """Where a run goes on when `data_dir` cannot be written; best on another disk."""
    clock_speed: float = Field(1.0, ge=0.01, le=10_000)
    """For simulated devices only."""
    devices: dict[Name, DeviceConfig] = Field(default_factory=dict)
    run: RunSettings = RunSettings()
    mqtt: MqttSettings = MqttSettings()
    dashboard: DashboardSettings = DashboardSettings()
    watch: WatchSettings | None = None
    files: FileSettings = FileSettings()
    rules: tuple[Rule, ...] = ()
    tof: TofSettings = TofSettings()
    calibration: CalibrationRecord | None = None

    def delay_s(self, channel: Channel) -> float:
        """The time that the eluent takes to fill the `delay_ml` of this channel's detector."""
        delay_ml = self.detectors.cell(channel.detector).delay_ml
        return 60 * delay_ml / self.flow_ml_min if self.flow_ml_min else 0.0

    def without_secrets(self) -> dict[str, Any]:
        """Every setting as plain data, fit for a run file or a report."""
        data: dict[str, Any] = _scrubbed(self.model_dump(mode="json", exclude_none=True))
        return data


_SECRET_KEY = re.compile(r"(^|_)(password|token|secret)$")
_URL_CREDENTIALS = re.compile(r"(?<=://)[^/]*@")


def _scrubbed(value: Any) -> Any:
    if isinstance(value, dict):
        return {
            key: "withheld" if _SECRET_KEY.search(key) else _scrubbed(item)
            for key, item in value.items()
        }
    if isinstance(value, list):
        return [_scrubbed(item) for item in value]
    return _URL_CREDENTIALS.sub("", value) if isinstance(value, str) else value
