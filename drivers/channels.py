"""Settings that name channels, shared by the drivers."""

import re
from collections.abc import Iterable, Mapping
from typing import Annotated, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from peakwire.processing.detectors import DETECTORS
from peakwire.processing.models import Settings
from peakwire.processing.signals import Channel, FloatArray, Stream

_LOOKS_LIKE_A_DETECTOR = re.compile(r"(ls|uv|ri)(?![a-z])")
_EXAMPLES = {"ls": "ls_90_v", "uv": "uv_280_v", "ri": "ri_v"}


def _checked_name(name: str) -> str:
    name = name.lower()
    if not re.fullmatch(r"[a-z][a-z0-9_.]{0,63}", name):
        raise ValueError("a channel's name has letters, digits, _ and ., such as ls_90_v")
    detector = _LOOKS_LIKE_A_DETECTOR.match(name)
    channel = Channel.named(name)
    lacks_angle = channel.detector == "ls" and not 0 < (channel.position or 0) < 180
    if detector and (channel.detector == "other" or lacks_angle):
        units = ", ".join(DETECTORS[detector[1]].channel_units)
        raise ValueError(f"name it like {_EXAMPLES[detector[1]]}, ending in one of {units}")
    return name


def _checked_volts(name: str) -> str:
    channel = Channel.named(name)
    if channel.detector in _EXAMPLES and channel.unit != "v":
        example = _EXAMPLES.get(channel.detector, f"{channel.detector}_v")
        raise ValueError(
            f"an analog input reads volts: name it like {example}, "
            f"and give the scale under detectors.{channel.detector}"
        )
    return name


def _without_twins(section: object) -> object:
    """Names that differ only in case would silently become one."""
    names = [str(name).lower() for name in section] if isinstance(section, dict) else []
    for name in names:
        if names.count(name) > 1:
            raise ValueError(f"{name} is named twice")
    return section


NoTwins = BeforeValidator(_without_twins)
ChannelName = Annotated[str, AfterValidator(_checked_name)]
VoltageName = Annotated[ChannelName, AfterValidator(_checked_volts)]


def stream_of(name: str, channel_names: Iterable[str], rate_hz: float) -> Stream:
    return Stream(name, tuple(map(Channel.named, channel_names)), rate_hz)


def require_distinct(inputs: Mapping[str, int]) -> None:
    users: dict[int, str] = {}
    for name, number in inputs.items():
        if users.setdefault(number, name) != name:
            raise ValueError(f"{users[number]} and {name} are both on input {number}")


class SpectrumRange(Settings):
    first_nm: int = Field(220, ge=180, le=1100)
    last_nm: int = Field(340, ge=180, le=1100)
    step_nm: int = Field(2, ge=1, le=20)

    @model_validator(mode="after")
    def _ascends(self) -> Self:
        if self.last_nm < self.first_nm:
            raise ValueError("last_nm must not be below first_nm")
        return self

    @property
    def wavelengths_nm(self) -> FloatArray:
        return np.arange(self.first_nm, self.last_nm + 1, self.step_nm, dtype=np.float64)

    @property
    def channel_names(self) -> list[str]:
        return [f"uv_{nm:g}_mau" for nm in self.wavelengths_nm]
