"""Averages traces into spots, records them and publishes what they show."""

from peakwire.config.schema import Config
from peakwire.daemon.station import CommandHandler, Station
from peakwire.drivers.contract import Trace


class TofService:
    def __init__(self, config: Config, station: Station) -> None:
        self.commands: dict[str, CommandHandler] = {}

    async def on_trace(self, device_name: str, trace: Trace) -> None:
        pass

    async def end_run(self) -> None:
        pass
