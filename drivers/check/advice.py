"""What to change, given what the devices showed and what the configuration says."""

from collections import Counter
from collections.abc import Iterator, Sequence

from peakwire.config.schema import Config
from peakwire.drivers.check.inspection import ChannelReport, DeviceReport, follows_a_file
from peakwire.drivers.contract import AnyDriver
from peakwire.drivers.dataq.settings import RANGE_CODES, DataqSettings
from peakwire.drivers.keysight.settings import KeysightSettings
from peakwire.drivers.modbus.settings import AnalogRegister, ModbusSettings
from peakwire.drivers.oscilloscope.settings import OscilloscopeSettings
from peakwire.drivers.outlet import listed
from peakwire.processing.detectors import kind_of
from peakwire.processing.signals import Channel

NOISY_RI_RIU = 1e-7
NOISY_UV_MAU = 0.5
NOISY_LS_PER_CM = 1e-7
"""Each is about a thousandth or more of what 100 µg of a protein such as BSA gives."""
_CAUSES = {
    "absent": "Check the cable, the power and the address, and that no other program has the port.",
    "silent": "Check the baud rate and the cable, and that this is the right port.",
}
_FILE_CAUSES = {
    "absent": "Check the path, and that this account can read it. A service sees no drive letter "
    "of a share: write \\\\server\\share.",
    "silent": "If the program writes in rare bursts, listen for longer with --seconds.",
}
_PROMPT_S = 2.0
_SLOWEST_BURSTS_S = 30.0


def device_advice(driver: AnyDriver, report: DeviceReport, config: Config) -> list[str]:
    causes = _FILE_CAUSES if follows_a_file(driver) else _CAUSES
    advice = [causes[report.cause]] if report.cause in causes else []
    advice += _kind_advice(driver, report)
    names: dict[str, list[str]] = {}
    for channel in report.channels:
        for text in _channel_advice(channel, driver, config):
            names.setdefault(text, []).append(channel.name)
    return advice + [f"{listed(names[text])}: {text}" for text in names]


def _kind_advice(driver: AnyDriver, report: DeviceReport) -> Iterator[str]:
    settings, longest_s = driver.settings, report.longest_burst_s or 0
    if isinstance(settings, OscilloscopeSettings):
        if report.cause in _CAUSES:
            yield "The port is 4000 on a Tektronix, 5025 on a Keysight and 5555 on a Rigol."
        if report.ok and not report.channels:
            yield "No trace came. Fire the laser during the check to test the trigger."
    if driver.begins_runs and report.ok and report.burst_interval_s is None:
        yield "No run was seen growing. Check again during one, to learn how soon spectra arrive."
    if driver.begins_runs and longest_s > _SLOWEST_BURSTS_S:
        yield f"Purity will be up to {longest_s:.0f} s late. Keep abort_after_s well above that."
    if not driver.begins_runs and longest_s > _PROMPT_S and not any(s.late for s in driver.streams):
        yield "The log comes in bursts. Set late: true, or let the program flush each line."
    if isinstance(settings, KeysightSettings) and settings.inject and not report.injections:
        yield "Close the contact during a check: without a pull-up, the 34907A counts nothing."
    if isinstance(settings, ModbusSettings) and settings.inject and settings.rate_hz < 20:
        yield "A pulse of 120 ms can fall between two polls. Use inject_counter, or poll at 20 Hz."


def _register_advice(report: ChannelReport, register: AnalogRegister) -> Iterator[str]:
    step = abs(register.scale)
    is_coarse = register.type != "f32" and (report.noise_sd or 0) < 2 * step
    if register.type != "f32" and (report.noise_sd or 0) < step / 2:
        yield (
            f"the module's step of {step:.3g} hides the detector's noise. "
            "Use a narrower range, or a module with more bits."
        )
    elif 0.4 < report.repeated_fraction < 1 and not is_coarse:
        yield "many readings repeat, so the module converts more slowly. Lower rate_hz."


def _channel_advice(report: ChannelReport, driver: AnyDriver, config: Config) -> Iterator[str]:
    channel = Channel.named(report.name)
    if report.level is None:
        yield "no valid reading."
    if report.level is None or report.noise_sd is None or report.saturated_fraction:
        return
    if driver.begins_runs:
        return  # In mid-run, the peaks would pass for noise.
    if isinstance(driver.settings, ModbusSettings):
        yield from _register_advice(report, driver.settings.channels[report.name])
    if isinstance(driver.settings, DataqSettings):
        yield from _range_advice(report, driver.settings)
    if not kind_of(channel.detector).per_volt_key:
        return
    if report.noise_sd == 0:
        yield "the reading never changed. Check the wiring, or use a narrower range."
    if channel.detector == "ls" and report.level <= 0:
        yield "solvent always scatters, yet the level is not positive. Check laser and polarity."
    if _is_noisy(channel, report.noise_sd, config):
        cures = {
            "ls": "Filter the eluent, and let a new column flush.",
            "uv": "Check the lamp's age, and look for air in the cell.",
            "ri": "Purge the reference cell, and let the temperature settle.",
        }
        yield f"noisy. {cures[channel.detector]} Check the ground wire too."


def _range_advice(report: ChannelReport, settings: DataqSettings) -> Iterator[str]:
    assert report.largest is not None and report.noise_sd is not None
    range_v = settings.channels[report.name].range_v
    step_v = range_v / 32768
    if report.largest > 0.5 * range_v:
        yield "more than half of the range is used, so a peak may saturate. Widen range_v."
    elif report.noise_sd < step_v / 4 and range_v > min(RANGE_CODES[settings.model]):
        yield (
            f"the digitiser's step of {step_v * 1e6:.3g} µV hides the detector's noise. "
            "Choose the narrowest range_v that holds your largest peak."
        )


def _is_noisy(channel: Channel, noise_sd: float, config: Config) -> bool:
    detectors = config.detectors
    per_volt, limit = {
        "ls": (detectors.ls.rayleigh_per_volt or 0, NOISY_LS_PER_CM),
        "uv": (detectors.uv.au_per_volt or 0, NOISY_UV_MAU / 1000),
        "ri": (detectors.ri.riu_per_volt or 0, NOISY_RI_RIU),
    }[channel.detector]
    factors = {"v": per_volt, "mv": per_volt / 1000, "mau": 1e-3, "uriu": 1e-6, "nriu": 1e-9}
    return noise_sd * factors.get(channel.unit, 1.0) > limit


def rig_advice(drivers: Sequence[AnyDriver], config: Config) -> list[str]:
    """About the configuration as a whole. It needs no device."""
    channels = [one for driver in drivers for stream in driver.streams for one in stream.channels]
    advice = list(_missing_constants(channels, config))
    repeated = [name for name, count in Counter(one.name for one in channels).items() if count > 1]
    if repeated:
        advice.append(f"{listed(repeated)}: read by two devices. Keep one.")
    angles_deg = config.detectors.ls.angles_deg
    strays = [
        one.name for one in channels if one.detector == "ls" and one.position not in angles_deg
    ]
    if angles_deg and strays:
        advice.append(f"{listed(strays)}: not among detectors.ls.angles_deg.")
    wanted_nm = config.detectors.uv.wavelength_nm
    have_nm = [one.position for one in channels if one.detector == "uv" and one.position]
    if (
        have_nm
        and not any(driver.begins_runs for driver in drivers)
        and not min(have_nm) <= wanted_nm <= max(have_nm)
    ):
        advice.append(f"No channel covers detectors.uv.wavelength_nm, which is {wanted_nm:g}.")
    if channels and not any(driver.sees_injections for driver in drivers):
        advice.append("No device has an inject input, so start runs with peakwire ctl start.")
    return advice


def _missing_constants(channels: Sequence[Channel], config: Config) -> Iterator[str]:
    detectors = config.detectors
    present = {one.detector for one in channels} - {"other"}
    in_volts = {one.detector for one in channels if one.unit in ("v", "mv")}
    if present and config.flow_ml_min is None:
        yield "Set flow_ml_min: masses and the detectors' alignment need it."
    if "ls" in present and detectors.ls.wavelength_nm is None:
        yield "Set detectors.ls.wavelength_nm to the laser's wavelength."
    if "ls" in in_volts and detectors.ls.rayleigh_per_volt is None:
        yield "LS is not calibrated. Run a standard such as BSA, then peakwire calibrate."
    if "ri" in in_volts and detectors.ri.riu_per_volt is None:
        yield "Set detectors.ri.riu_per_volt to the scale of the RI detector's output."
    if "uv" in in_volts and detectors.uv.au_per_volt is None:
        yield "Set detectors.uv.au_per_volt to the scale of the UV detector's output."
    if len(present) > 1 and not any(getattr(detectors, name).delay_ml for name in present):
        yield "The volumes between the detectors are not set. peakwire calibrate measures them."
