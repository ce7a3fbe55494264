"""The payload of each MQTT topic under `peakwire/v1/<instrument>/`."""

from collections.abc import Sequence
from typing import Any, Literal, Self

from pydantic import ConfigDict, Field

from peakwire.config.schema import NAME_PATTERN, Config
from peakwire.processing.models import Result
from peakwire.processing.results import Outcome, Peak, RunResult, Slice
from peakwire.processing.signals import Stream

TOPIC_ROOT = "peakwire/v1"


class Message(Result):
    """The publisher fills in both fields."""

    ts: int = 0
    """Unix time in ms."""
    seq: int = 0
    """Counts the messages of one topic since the daemon started."""


class DeviceHealth(Result):
    name: str
    driver: str
    state: Literal["connecting", "ok", "failed"]
    identity: str | None = None
    cause: str | None = None
    message: str | None = None


class UncertainRun(Result):
    run_id: str
    sample: str


class StatusMessage(Message):
    """Sent on each change, and every 5 s."""

    status: Literal["online", "offline"]
    daemon_id: str | None = None
    """New at each start of the daemon."""
    devices: tuple[DeviceHealth, ...] = ()
    next_sample: str | None = None
    queued_samples: int = 0
    sample_uncertain: str | None = None
    """Why the queue may be out of step with the injections, until a person confirms it."""
    uncertain_runs: tuple[UncertainRun, ...] = ()
    """The last 100 runs that still carry the flag `sample_uncertain`, oldest first."""
    configured_ts: int | None = None
    """When an edited configuration was last taken up."""


class ChannelMeta(Result):
    name: str
    stream: str
    detector: str
    unit: str
    position: float | None = None
    """The angle in degrees or the wavelength in nm."""
    rate_hz: float
    delay_s: float = 0.0
    """How long after the first detector this one sees the sample."""


class MetaMessage(Message):
    version: str
    channels: tuple[ChannelMeta, ...] = ()
    flow_ml_min: float | None = None
    uv_wavelength_nm: float | None = None
    clock_speed: float = 1.0
    look_ahead_s: float | None = None
    """How long after the last detector has seen a slice it can be published."""

    @classmethod
    def of(
        cls, version: str, config: Config, streams: Sequence[Stream], look_ahead_s: float | None
    ) -> Self:
        channels = [(stream, channel) for stream in streams for channel in stream.channels]
        first_s = min((config.delay_s(c) for _, c in channels if c.detector != "other"), default=0)
        return cls(
            version=version,
            channels=tuple(
                ChannelMeta(
                    name=channel.name,
                    stream=stream.name,
                    detector=channel.detector,
                    unit=channel.unit,
                    position=channel.position,
                    rate_hz=stream.rate_hz,
                    delay_s=max(0.0, config.delay_s(channel) - first_s),
                )
                for stream, channel in channels
            ),
            flow_ml_min=config.flow_ml_min,
            uv_wavelength_nm=config.detectors.uv.wavelength_nm,
            clock_speed=config.clock_speed,
            look_ahead_s=look_ahead_s,
        )


class RunMessage(RunResult, Message):
    state: Literal["running", "ended"]
    sample: str
    sample_uncertain: str | None = None
    """Why the run may be of another sample."""
    dndc_ml_g: float | None = None
    """As stated for the sample."""
    revision: int = 0
    """Above 0 when an ended run is published again with a corrected sample. The highest holds."""
    started_ts: int
    trigger: Literal["contact", "command", "file"]
    length_s: float | None = None
    file: str | None = None
    """The run file's name in the data folder."""
    outcome: Outcome | None = None  # type: ignore[assignment]
    peaks: tuple[Peak, ...] = ()
    """The final peaks, which replace all provisional ones."""


class LiveMessage(Slice, Message):
    run_id: str


class BlockMessage(Message):
    """Raw samples on `block/<stream>`, and every slice on `block/slices`."""

    run_id: str | None = None
    """Absent between runs, when `time_s` counts from the daemon's start."""
    first_index: int
    time_s: list[float]
    columns: dict[str, list[float | None]]
    """An array for each channel or slice field; null keeps the place of a missing value."""


class PeakMessage(Peak, Message):
    id: str
    sample: str


class RuleMessage(Message):
    """A rule began or ceased to hold. Within a run, every `began` is followed by a `ceased`."""

    id: str
    run_id: str
    rule: str
    event: Literal["began", "ceased"]
    time_s: float
    """The slice at which the conditions changed, from injection, at the first detector."""
    delay_s: float
    """How long before this event that slice passed the last detector."""


class AlarmMessage(Message):
    id: str
    cause: str
    message: str
    active: bool = True
    """False when the fault has cleared."""
    device: str | None = None
    run_id: str | None = None


class Command(Result):
    """Sent to `cmd/<verb>`, with the verb's arguments beside these fields."""

    model_config = ConfigDict(extra="allow", coerce_numbers_to_str=True)

    request_id: str = Field(min_length=1, max_length=128)
    client: str = Field("anonymous", pattern=NAME_PATTERN)
    """The answer goes to `reply/<client>`."""


class ReplyMessage(Message):
    request_id: str | None = None
    ok: bool
    error: str | None = None
    result: dict[str, Any] = Field(default_factory=dict)
