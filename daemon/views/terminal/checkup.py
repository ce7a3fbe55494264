"""The work and the output of `peakwire check`."""

import asyncio
import json
import time
from collections.abc import Sequence
from pathlib import Path

from rich.console import Console
from rich.table import Table

from peakwire.config.clock import Clock
from peakwire.config.loader import expand_home
from peakwire.config.schema import Config, DeviceConfig
from peakwire.daemon.system.tasks import run_loop
from peakwire.daemon.views.terminal.tables import new_console, plain
from peakwire.drivers.check.advice import device_advice, rig_advice
from peakwire.drivers.check.inspection import ChannelReport, DeviceReport, observe, report
from peakwire.drivers.check.recording import write_conversation
from peakwire.drivers.contract import AnyDriver
from peakwire.drivers.ocean.driver import StsDriver
from peakwire.drivers.registry import build_driver
from peakwire.drivers.transcript import RECORDING, Transcript
from peakwire.processing.errors import InputError

_MOST_ROWS = 12


def check_devices(
    config: Config, path: Path, duration_s: float, as_json: bool, record_in: Path | None
) -> bool:
    drivers = _drivers(config)
    if not drivers and not config.watch:
        raise InputError(f"{path}: there are no devices to check. peakwire init writes examples.")
    console = new_console(stderr=as_json)
    reports = _reports(drivers, config, duration_s, record_in)
    for driver, found in zip(drivers, reports, strict=True):
        advised = found.model_copy(update={"advice": device_advice(driver, found, config)})
        if as_json:
            print(json.dumps(advised.to_dict()))
        else:
            _show(advised, console)
    for line in rig_advice(drivers, config):
        console.print(plain(f"Advice: {line}", "yellow"))
    folder_is_there = config.watch is None or expand_home(config.watch.folder).is_dir()
    if config.watch:
        state = "is there" if folder_is_there else "does not exist. Correct watch.folder"
        console.print(plain(f"The watched folder {config.watch.folder} {state}."))
    return folder_is_there and all(found.ok for found in reports)


def measure_dark(
    config: Config, path: Path, duration_s: float, as_json: bool, record_in: Path | None
) -> bool:
    drivers = [driver for driver in _drivers(config) if isinstance(driver, StsDriver)]
    if not drivers:
        raise InputError(f"{path}: --dark is for ocean-sts devices, and there is none.")
    for driver in drivers:
        driver.measures_dark = True
    reports = _reports(drivers, config, duration_s, record_in)
    for found in reports:
        counts = [round(channel.level or 0, 1) for channel in found.channels]
        if not found.ok:
            _show(found, new_console(stderr=True))
        elif as_json:
            print(json.dumps({"device": found.device, "dark_counts": counts}))
        else:
            print(f"# If the light was blocked, put this under devices.{found.device}:")
            print(f"dark_counts: {counts}")
    return all(found.ok for found in reports)


def _drivers(config: Config) -> list[AnyDriver]:
    clock = Clock(config.clock_speed)
    return [build_driver(name, device, clock) for name, device in config.devices.items()]


def _reports(
    drivers: Sequence[AnyDriver], config: Config, duration_s: float, record_in: Path | None
) -> list[DeviceReport]:
    stamp = time.strftime("%Y%m%d-%H%M%S")

    async def inspect(driver: AnyDriver) -> DeviceReport:
        RECORDING.set(transcript := Transcript(driver.clock) if record_in else None)
        device = config.devices[driver.name]
        found = report(driver, device.driver, await observe(driver, duration_s))
        if record_in and transcript:
            _save(record_in / f"{driver.name}-{stamp}.jsonl", device, found, transcript)
        return found

    async def inspect_all() -> list[DeviceReport]:
        return await asyncio.gather(*map(inspect, drivers))

    return run_loop(inspect_all())


def _save(path: Path, device: DeviceConfig, found: DeviceReport, transcript: Transcript) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_conversation(path, device, found, transcript)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}.") from None
    new_console(stderr=True).print(plain(f"Recorded {path}. Read it before you send it."))


def _show(found: DeviceReport, console: Console) -> None:
    verdict = "ok" if found.ok else str(found.cause).replace("_", " ")
    style = "bold green" if found.ok else "bold red"
    console.print(plain(f"{found.device} ({found.driver}): {verdict}", style))
    lines = [found.identity] if found.identity else []
    if found.rate_hz:
        set_rate = f", set to {found.set_rate_hz:.3g}" if found.set_rate_hz else ""
        lines.append(f"{found.rate_hz:.3g} Hz{set_rate}")
    if found.injections:
        lines.append(f"Injections seen: {found.injections}")
    if found.burst_interval_s:
        lines.append(
            f"Written in bursts of {found.burst_samples:.0f} samples, every "
            f"{found.burst_interval_s:.3g} s and at most {found.longest_burst_s:.3g} s apart"
        )
    for line in lines:
        console.print(plain(f"  {line}"))
    if found.channels:
        console.print(_channel_table(found.channels))
    for line in found.problems:
        console.print(plain(f"  Problem: {line}", "red"))
    for line in found.advice:
        console.print(plain(f"  Advice: {line}", "yellow"))
    console.print()


def _channel_table(channels: Sequence[ChannelReport]) -> Table:
    step = -(-len(channels) // _MOST_ROWS)
    note = f"  1 in {step} of {len(channels)} channels" if step > 1 else None
    table = Table("Channel", box=None, padding=(0, 0, 0, 2), caption=note, caption_justify="left")
    for heading in ("Level", "Noise (sd)", "Saturated"):
        table.add_column(heading, justify="right")
    for channel in channels[::step]:
        level = "" if channel.level is None else f"{channel.level:.5g}"
        noise = "" if channel.noise_sd is None else f"{channel.noise_sd:.2g}"
        table.add_row(plain(channel.name), level, noise, f"{channel.saturated_fraction:.0%}")
    return table
