"""`peakwire simulate`: the simulated devices alone."""

import json
import signal
import sys
import threading
from pathlib import Path
from typing import Annotated, Any

import typer

from peakwire.daemon.cli.common.options import JsonOption, SpeedOption
from peakwire.processing.errors import InputError

_HEADING = "Written by peakwire simulate. The addresses hold while that command runs."


def simulate(
    scenario: Annotated[
        str, typer.Option(metavar="NAME|FILE", help="A built-in scenario or a YAML file.")
    ] = "bsa",
    speed: SpeedOption = None,
    runs: Annotated[
        int | None, typer.Option(min=0, help="How many injections; without end by default.")
    ] = None,
    pty: Annotated[bool, typer.Option("--pty", help="Pseudo-terminals in place of TCP.")] = False,
    write_config: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write a configuration for `peakwire run`.")
    ] = None,
    as_json: JsonOption = False,
    exit_with_stdin: Annotated[bool, typer.Option("--exit-with-stdin", hidden=True)] = False,
) -> None:
    """Serve simulated instruments, for `peakwire run` or any other software."""
    from peakwire.simulators.bench import Bench, BenchError
    from peakwire.simulators.scenario import load_scenario

    loaded = load_scenario(scenario)
    try:
        bench = Bench(loaded, speed, runs, pty)
    except (BenchError, InputError) as error:
        raise InputError(f"{scenario}: {error}") from None
    stopping = _stop_requests(exit_with_stdin)
    with bench:
        _check(bench.config, scenario)
        if write_config:
            _write(bench.config, write_config)
        if as_json:
            for_demo = {"injection_interval_s": loaded.injection_interval_s}
            ready = {"config": bench.config} | (for_demo if exit_with_stdin else {})
            print(json.dumps(ready), flush=True)
        else:
            _describe(bench.config, write_config)
        while not stopping.wait(0.2):
            if not bench.server.is_running:
                raise typer.Exit(1)


def _stop_requests(watch_stdin: bool) -> threading.Event:
    stopping = threading.Event()

    def wait_for_end_of_input() -> None:
        # Unbuffered, because a buffer's lock would be held when the interpreter exits.
        with open(sys.stdin.fileno(), "rb", buffering=0, closefd=False) as stream:
            stream.read()
        stopping.set()

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stopping.set())
    if watch_stdin:
        threading.Thread(target=wait_for_end_of_input, daemon=True).start()
    return stopping


def _check(config: dict[str, Any], scenario: str) -> None:
    from peakwire.config.document import Document
    from peakwire.config.loader import Layers
    from peakwire.drivers.registry import settings_type

    Layers(Document(config, f"{scenario}: config")).resolve(device_settings=settings_type)


def _write(config: dict[str, Any], path: Path) -> None:
    from peakwire.config.writer import config_text
    from peakwire.daemon.offline.output import replacing

    held = path.read_bytes() if path.is_file() else b""
    if held and not held.startswith(f"# {_HEADING}".encode()):
        raise InputError(f"{path} exists, and is not the simulator's. Name another file.")
    with replacing(path) as draft:
        draft.write_text(config_text(config, _HEADING), encoding="utf-8")


def _describe(config: dict[str, Any], path: Path | None) -> None:
    for name, keys in config["devices"].items():
        places = ("host", "port", "resource", "broker", "folder", "file")
        address = ":".join(str(keys[key]) for key in places if key in keys)
        print(f"{name}: {keys['driver']} at {address}")
    print(f"Speed {config['clock_speed']:g}. The first injection follows once all are being read.")
    hint = (
        f"In another terminal: peakwire run {path}"
        if path
        else "--write-config FILE gives a configuration."
    )
    print(f"Ctrl-C ends the simulation. {hint}", flush=True)
