"""The `tof` section of a scenario: what is really on the plate and the bench."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field, NonNegativeFloat, PositiveFloat, PositiveInt


class _Truth(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Protein(_Truth):
    mass_da: float = Field(ge=100, le=1e6)
    share: PositiveFloat = 1.0
    modifier_da: float = Field(0.0, ge=0, le=50_000)
    modifiers: float = Field(0.0, ge=0, le=100)
    """The mean of a Poisson distribution."""


class Deposit(_Truth):
    """One sample, on several spots in a row."""

    proteins: tuple[Protein, ...] = Field((Protein(mass_da=16_951.5),), min_length=1)
    spots: PositiveInt = 8


class Spectrometer(_Truth):
    t0_us: float = 0.4
    us_per_sqrt_mz: PositiveFloat = 0.43
    resolving_power: float = Field(1000.0, ge=20, le=20_000)
    adducts: dict[float, float] = {21.98: 0.03, 206.2: 0.06}
    """Share by added mass: sodium, and sinapinic acid less water."""
    doubly_charged: NonNegativeFloat = 0.25
    height_v: PositiveFloat = 0.3
    matrix_v: NonNegativeFloat = 0.15
    """The baseline of matrix ions at the start of the flight."""
    matrix_decay_us: PositiveFloat = 25.0
    ion_v: NonNegativeFloat = 0.01
    """What one ion adds to a point. It sets the shot noise."""
    noise_v: NonNegativeFloat = 0.004
    shot_height_sd: NonNegativeFloat = 0.15
    spot_height_sd: NonNegativeFloat = 0.15
    spot_width_sd: NonNegativeFloat = 0.05
    spot_position_sd: NonNegativeFloat = 0.1
    """In peak widths; the other variations are relative."""


class TofTruth(_Truth):
    model: Literal["TDS540A", "TDS540B", "MDO3014", "MSO54", "DPO7104", "DSOX3034T", "DS1104Z"] = (
        "TDS540B"
    )
    channel: Literal["CH1", "CH2", "CH3", "CH4"] = "CH1"
    """Where the detector is plugged in."""
    headers: bool = True
    verbose: bool = True
    short_preamble: bool = False
    """Old firmware: an MDO gives only the TDS's 16 fields, and a Rigol rounds its step to zero."""
    edge_trigger: bool = True
    """Else it was left on another kind of trigger, which the laser does not fire."""
    spectrometer: Spectrometer = Spectrometer()
    plate: tuple[Deposit, ...] = Field((Deposit(),), min_length=1)
    laser_hz: PositiveFloat = 10.0
    shots_per_spot: PositiveInt = 40
    move_s: NonNegativeFloat = 0.0
    """How long the stage takes from one spot to the next."""
    after_injection_s: NonNegativeFloat | None = None
    """The plate is shot once, this long after each injection; else round and round."""
