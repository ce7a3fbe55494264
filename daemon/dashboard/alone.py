"""The dashboard as a program of its own."""

import asyncio
import json
import signal
import sys
from contextlib import suppress
from pathlib import Path

from peakwire.config.loader import Layers
from peakwire.config.schema import Config
from peakwire.daemon.dashboard.server import serve_dashboard
from peakwire.daemon.system.tasks import run_loop
from peakwire.processing.errors import InputError


def serve_alone(layers: Layers, as_json: bool) -> None:
    config = layers.resolve()
    if not config.mqtt.brokers:
        raise InputError("Name the broker to follow, as with --broker mqtt://127.0.0.1:1883.")
    data_dir = Path(config.data_dir) if "data_dir" in config.model_fields_set else None
    if data_dir and not data_dir.is_dir():
        raise InputError(f"{data_dir}: there is no such folder. Name the folder of the run files.")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt):
        run_loop(_serve(config, data_dir, as_json))


async def _serve(config: Config, data_dir: Path | None, as_json: bool) -> None:
    async with serve_dashboard(config.dashboard, config.mqtt, data_dir) as url:
        print(f"Dashboard: {url}", file=sys.stderr, flush=True)
        if as_json:
            print(json.dumps({"url": url}), flush=True)
        await asyncio.Event().wait()
