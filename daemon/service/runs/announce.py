"""Runs and peaks as messages."""

from importlib import metadata

from peakwire.config.clock import now_ts
from peakwire.config.schema import Config
from peakwire.daemon.mqtt.messages import PeakMessage, RunMessage
from peakwire.daemon.store.format import SUFFIX, Header, Trigger
from peakwire.processing.results import Peak, RunResult
from peakwire.processing.signals import Stream

VERSION = metadata.version("peakwire")


def new_header(
    run_id: str, trigger: Trigger, config: Config, streams: tuple[Stream, ...]
) -> Header:
    return Header(run_id, now_ts(), trigger, VERSION, config.without_secrets(), streams)


def run_message(header: Header, result: RunResult | None = None) -> RunMessage:
    return RunMessage(
        state="ended" if result else "running",
        sample=header.config["sample"]["name"],
        started_ts=header.started_ts,
        trigger=header.trigger,
        length_s=header.config["run"]["length_s"],
        file=f"{header.run_id}{SUFFIX}",
        **(dict(result) if result else {"run_id": header.run_id}),
    )


def peak_message(header: Header, peak: Peak) -> PeakMessage:
    return PeakMessage(
        id=f"{peak.run_id}/{peak.peak_id}/{peak.grade}",
        sample=header.config["sample"]["name"],
        **{name: getattr(peak, name) for name in Peak.model_fields},
    )
