"""The signals of an ASTRA experiment. Its results are not read."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from peakwire.drivers.files.astra import constants
from peakwire.drivers.files.astra.database import Database, Row, number, open_database, text
from peakwire.drivers.files.tables.builder import Builder
from peakwire.drivers.files.tables.headings import Column, detector_channel
from peakwire.drivers.files.tables.limits import check_shape
from peakwire.processing.signals import LASER_MONITOR, Channel, Detector, FloatArray

_LS_VOLTS, _LASER_MONITOR, _AUXILIARY, _DIFFERENTIAL_RI, _UV = 12022, 12018, 12021, 12025, 12110


@dataclass(frozen=True)
class _Series:
    instrument: str
    """The name of its profile's table."""
    time_s: FloatArray
    values: FloatArray
    numbers: list[float]
    """The detector or channel number of each column."""


def read_experiment(builder: Builder) -> None:
    if builder.path.suffix.lower() == ".afe7":
        builder.warn("it is read as an .afe8, which is unchecked for ASTRA 7. Check a standard.")
    with open_database(builder) as database:
        _Experiment(builder, database).read()


class _Experiment:
    def __init__(self, builder: Builder, database: Database) -> None:
        self.builder, self.database = builder, database
        self.signals = database.rows("WMatrixData") + database.rows("WVectorData")
        self.instruments: dict[str, str] = {}

    def read(self) -> None:
        constants.read_flow(self.builder, self.database)
        constants.read_sample(self.builder, self.database)
        if ls := self._series(_LS_VOLTS):
            self._add_ls(ls)
        if uv := self._series(_UV):
            self._add_uv(uv)
        if ri := self._series(_DIFFERENTIAL_RI):
            self._add("ri", ri, {0: detector_channel("ri", "riu")}, ri.values)
        for connection in self.database.rows("WAuxConnectionProfile"):
            self._add_analog(connection)
        constants.read_cells(self.builder, self.database, self.instruments)
        constants.read_evaluation(self.builder, self.database)

    def _series(self, code: int, instrument: str | None = None) -> _Series | None:
        for row in self.signals:
            owner = text(row, "m_sInstrumentClassName")
            if number(row, "m_nDataName") != code or instrument not in (None, owner):
                continue
            time_s = self._time_s(row)
            if not len(time_s):
                continue
            matrix = "m_vvValue" in row
            numbers = self.database.floats(row, "m_vColumnIndex") if matrix else np.ones(1)
            check_shape(str(self.builder.path), len(time_s), len(numbers))
            if not len(numbers):
                raise self.builder.truncated(f"signal {code} has no channels")
            column = "m_vvValue" if matrix else "m_vValue"
            values = self.database.floats(row, column, len(time_s) * len(numbers))
            return _Series(owner, time_s, values.reshape(len(time_s), -1), numbers.tolist())
        return None

    def _time_s(self, row: Row) -> FloatArray:
        with np.errstate(over="ignore", invalid="ignore"):
            count = int(number(row, "m_nIndexLength"))
            if not (number(row, "m_bEvenlySpacedIndex") and count > 0):
                return 60 * self.database.floats(row, "m_vIndex")
            check_shape(str(self.builder.path), count, 1)
            steps = np.arange(count, dtype=np.float64) * number(row, "m_dIndexSpacing")
            return 60 * (number(row, "m_dIndexStart") + steps)

    def _add(
        self, detector: Detector, series: _Series, channels: dict[int, Channel], values: FloatArray
    ) -> None:
        columns = [Column(channel.name, channel) for channel in channels.values()]
        self.builder.add_columns(detector, columns, series.time_s, values[:, list(channels)])
        self.instruments[detector] = series.instrument

    def _settings(self, detector: Detector) -> dict[str, Any]:
        detectors: dict[str, dict[str, Any]] = self.builder.constants.setdefault("detectors", {})
        return detectors.setdefault(detector, {})

    def _add_ls(self, ls: _Series) -> None:
        profile = self.database.first(ls.instrument)
        angles = self._angles_deg(profile)
        factors = dict(enumerate(self.database.floats(profile, "m_vNormalizationCoefficients"), 1))
        channels: dict[int, Channel] = {}
        normalisation = []
        for column, detector in enumerate(ls.numbers):
            factor = float(factors.get(detector, 1.0))  # type: ignore[call-overload]
            if 0 < angles.get(detector, 0) < 180 and 0 < factor < np.inf:
                channels[column] = detector_channel("ls", "v", angles[detector])
                normalisation.append(factor)
            else:
                self.builder.warn(f"LS detector {detector:g} is disabled in ASTRA and left out.")
        if not channels:
            return
        self._settings("ls").update(
            constants.read_optics(self.builder, self.database, ls.instrument),
            angles_deg=[channel.position for channel in channels.values()],
            normalisation=normalisation,
        )
        values = ls.values
        monitor = self._series(_LASER_MONITOR, ls.instrument)
        if monitor and number(profile, "m_bDivideByLaserMonitor"):
            channels[values.shape[1]] = Channel(LASER_MONITOR, unit="v")
            power = np.interp(ls.time_s, monitor.time_s, monitor.values[:, 0])
            values = np.column_stack([values, power])
        self._add("ls", ls, channels, values)

    def _angles_deg(self, profile: Row) -> dict[float, float]:
        """The angle in the solvent of each enabled detector, by its number."""
        procedure = self.database.first("WDetermineMassAndRadiusFromLSProcedure")
        angles = self.database.floats(procedure, "m_vDetectorAngle").tolist()
        if not angles:
            self.builder.warn("it has only the nominal LS angles, not those in the solvent.")
            angles = self.database.floats(profile, "m_vDetectorAngles").tolist()
            angles = angles[: int(number(profile, "m_nNumberOfDetectors"))]
        stored = self.database.payload(procedure, "m_vDetectorNumber")
        listed = len(stored) == 4 * len(angles)
        numbers = np.frombuffer(stored, "<i4").tolist() if listed else range(1, len(angles) + 1)
        enabled = self.database.payload(procedure, "m_vDetectorEnabled").ljust(len(angles), b"\1")
        # A dynamic light scattering fibre takes the place of one photodiode.
        replaced = number(profile, "m_bQelsEnabled") and number(profile, "m_nReplacedDetector")
        detectors = zip(numbers, angles, enabled, strict=False)
        return {n: angle for n, angle, on in detectors if on and n != replaced}

    def _add_uv(self, uv: _Series) -> None:
        """The channel that ASTRA takes concentrations from; the others are read as unknown."""
        profile = self.database.first(uv.instrument)
        active = int(number(profile, "activeChannel") or number(profile, "m_activeChannel"))
        active = active if 0 <= active < len(uv.numbers) else 0
        channels = {i: Channel(f"UV {n:g}", unit="AU") for i, n in enumerate(uv.numbers)}
        channels[active] = detector_channel("uv", "au", self._describe_uv(profile, active))
        self._add("uv", uv, channels, uv.values)

    def _describe_uv(self, profile: Row, channel: int) -> float | None:
        """Keep the cell's path and the wavelength, and return the latter."""
        if (path_cm := number(profile, "m_dCellLength") or number(profile, "cellLength")) > 0:
            self._settings("uv")["path_cm"] = path_cm
        wavelengths = self.database.floats(profile, "m_vWavelengths")
        if channel >= len(wavelengths) or not 180 <= wavelengths[channel] < 1000:
            return None
        self._settings("uv")["wavelength_nm"] = round(float(wavelengths[channel]), 2)
        return float(wavelengths[channel])

    def _add_analog(self, connection: Row) -> None:
        """A UV or RI detector of another make, wired to an auxiliary input."""
        source = text(connection, "m_sSourceInstrument")
        detector: Detector = "uv" if "UV" in source else "ri"
        is_detector = "UV" in source or "RIInstrument" in source or "Optilab" in source
        inputs = self._series(_AUXILIARY, text(connection, "m_sDestinationInstrument"))
        socket = number(connection, "m_nAuxChannel")
        if not is_detector or detector in self.instruments:
            return
        if inputs is None or socket not in inputs.numbers:
            self.builder.warn(f"the auxiliary input of its {detector.upper()} detector is empty.")
            return
        position = self._describe_uv(self.database.first(source), 0) if detector == "uv" else None
        self.builder.warn(
            f"its {detector.upper()} detector is on an auxiliary input and is read in volts. Set "
            f"detectors.{detector}.{'au' if detector == 'uv' else 'riu'}_per_volt."
        )
        channels = {inputs.numbers.index(socket): detector_channel(detector, "v", position)}
        self._add(detector, inputs, channels, inputs.values)
        self.instruments[detector] = source
