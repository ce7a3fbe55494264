"""What a reader of time-of-flight files returns."""

from dataclasses import dataclass
from pathlib import Path

from peakwire.processing.errors import InputError
from peakwire.processing.tof.flight import calibrated, upright
from peakwire.processing.tof.settings import TofCalibration, TofSettings
from peakwire.processing.tof.spectrum import Spectrum

MAX_FILE_BYTES = 128 * 2**20
LEAST_POINTS = 16


@dataclass(frozen=True)
class Acquired:
    path: Path
    spectrum: Spectrum
    is_timed: bool
    """Whether the axis is flight time in µs rather than m/z."""
    calibration: TofCalibration | None = None
    """The file's own."""
    is_voltage: bool = False
    """A raw detector signal, to which `tof.polarity` applies."""
    position: str | None = None
    """The plate and the spot on it."""
    flags: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if len(self.spectrum.axis) < LEAST_POINTS:
            raise InputError(
                f"{self.path}: fewer than {LEAST_POINTS} points. Export the whole profile "
                "spectrum, and not a list of peaks."
            )

    def upright(self, settings: TofSettings) -> Spectrum:
        return upright(self.spectrum, settings) if self.is_voltage else self.spectrum

    def against_mz(self, settings: TofSettings) -> Spectrum:
        """The file's own calibration comes before the configured one."""
        if not self.is_timed:
            return self.upright(settings)
        calibration = self.calibration or settings.calibration
        if calibration is None:
            raise InputError(
                f"{self.path}: holds flight times and no m/z. Set tof.calibration; "
                "`peakwire tof calibrate` finds it."
            )
        try:
            return calibrated(self.upright(settings), calibration)
        except InputError as error:
            raise InputError(f"{self.path}: {error}.") from None
