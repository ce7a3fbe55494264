"""The keys of a `modbus` device."""

from typing import Annotated, Literal, Self

from pydantic import Field, PositiveFloat, field_validator, model_validator

from peakwire.drivers.channels import ChannelName, NoTwins
from peakwire.processing.models import Settings

NumberType = Literal["i16", "u16", "i32", "u32", "f32"]
WordOrder = Literal["high_first", "low_first"]


class Register(Settings):
    address: int = Field(ge=0, le=65_535)
    """Counted from 0. A manual's 40001 and 30001 are both 0."""
    function: Literal[3, 4] = 3
    """3 reads holding registers, and 4 input registers."""
    type: NumberType
    word_order: WordOrder = "high_first"

    @property
    def words(self) -> int:
        return 1 if self.type.endswith("16") else 2

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if self.address + self.words > 65_536:
            raise ValueError("the last address has no room for 32 bits")
        return self


class AnalogRegister(Register):
    scale: float = 1.0
    offset: float = 0.0
    """The reading, in the unit of the channel's name, is number × scale + offset."""
    limit: PositiveFloat | None = None
    """The magnitude, after scaling, from which the channel is saturated."""


class InjectBit(Settings):
    address: int = Field(ge=0, le=65_535)
    function: Literal[1, 2] = 2
    """1 reads a coil, and 2 a discrete input."""
    active: Literal["low", "high"] = "high"


class ModbusLink(Settings):
    host: str = Field(pattern=r"^[\w.:%-]+$")
    port: int = Field(502, ge=1, le=65_535)
    unit: int = Field(1, ge=0, le=255)
    rate_hz: float = Field(5.0, ge=0.01, le=200)
    timeout_s: float = Field(3.0, gt=0, le=600)

    @field_validator("host")
    @classmethod
    def _has_no_port(cls, host: str) -> str:
        if host.count(":") == 1:
            raise ValueError("give the number after the colon as port")
        return host


class ModbusSettings(ModbusLink):
    channels: Annotated[dict[ChannelName, AnalogRegister], NoTwins] = Field(min_length=1)
    inject: InjectBit | None = None
    inject_counter: Register | None = None
    """A register that counts the contact's closures. Unlike a bit, it misses no short pulse."""

    @model_validator(mode="after")
    def _is_unambiguous(self) -> Self:
        if self.inject and self.inject_counter:
            raise ValueError("give inject or inject_counter, not both")
        users: dict[tuple[int, int], str] = {}
        for name, one in self.channels.items():
            for address in range(one.address, one.address + one.words):
                if (other := users.setdefault((one.function, address), name)) != name:
                    raise ValueError(
                        f"{other} and {name} share register {address}: 32 bits take two"
                    )
        return self
