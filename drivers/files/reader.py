"""Any data file as a `Recording`. The content decides the format, not the name."""

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from peakwire.config.files import FileSettings
from peakwire.config.loader import merge
from peakwire.drivers.files.formats import identify
from peakwire.drivers.files.tables.builder import Builder, named_apart, unused_name
from peakwire.processing.errors import InputError
from peakwire.processing.signals import Block, Recording, Stream

_ADVICE_ON_A_LINE = re.compile(r", (line [0-9]+\b.*)\. [A-Z][^.]*\.")


def read_recording(
    path: Path, settings: FileSettings | None = None, flow_ml_min: float | None = None
) -> Recording:
    """A file or an Agilent folder. `flow_ml_min` turns a volume axis into time."""
    builder = Builder(path, settings or FileSettings(), flow_ml_min)
    sure = True
    try:
        found = identify(builder)
        sure = found.sure
        found.read()
        return builder.finish(found.name)
    except OSError as error:
        raise builder.error(f"cannot be read: {error.strerror or error}.") from error
    except InputError as error:
        if builder.fixed_layout_of:
            raise InputError(
                f"{error} It was read as an export of {builder.fixed_layout_of}, in which no "
                "column may be moved or added."
            ) from None
        advice = _ADVICE_ON_A_LINE.fullmatch(str(error).removeprefix(str(path)))
        if sure or not advice or "limit of" in advice[0]:
            raise
        raise builder.error(
            f"unknown format. It is no export that is read, and no plain table ({advice[1]}). "
            "Export the signals as ANDI, or as CSV under a header such as time_s,uv_280_mau."
        ) from None


def join_recordings(recordings: Sequence[Recording]) -> Recording:
    """The files of one injection as one run. Where constants differ, the first file's hold."""
    streams: list[Stream] = []
    blocks: list[Block] = []
    settings: dict[str, Any] = {}
    taken: set[str] = set()
    for recording in recordings:
        settings = merge(recording.settings, settings)
        for stream, block in zip(recording.streams, recording.blocks, strict=True):
            name = unused_name(stream.name, {known.name for known in streams})
            streams.append(Stream(name, named_apart(stream.channels, taken), stream.rate_hz))
            blocks.append(Block(name, block.time_s, block.values, block.saturated))
    formats = dict.fromkeys(recording.format for recording in recordings)
    warnings = [text for recording in recordings for text in recording.warnings]
    warnings += _doubts_on_joining(recordings)
    evaluated = next((one for one in recordings if one.vendor_peaks_s), recordings[0])
    return Recording(
        "+".join(formats),
        tuple(streams),
        tuple(blocks),
        settings,
        tuple(warnings),
        injected_ts=next((one.injected_ts for one in recordings if one.injected_ts), None),
        finished=all(one.finished for one in recordings),
        volume_axis=all(one.volume_axis for one in recordings),
        vendor_peaks_s=evaluated.vendor_peaks_s,
        vendor_baseline_s=evaluated.vendor_baseline_s,
    )


def _doubts_on_joining(recordings: Sequence[Recording]) -> list[str]:
    doubts = []
    signals: Counter[tuple[str, float | None]] = Counter()
    for recording in recordings:
        channels = (channel for stream in recording.streams for channel in stream.channels)
        signals.update({(channel.detector, channel.position) for channel in channels})
    repeated = {name for (name, _), count in signals.items() if count > 1} - {"other"}
    if repeated:
        doubts.append(
            f"Several of the joined files hold the same {' and '.join(sorted(repeated)).upper()} "
            "signal. Join only the detectors of one injection."
        )
    samples = {recording.settings.get("sample", {}).get("name") for recording in recordings}
    if len(samples - {None}) > 1:
        doubts.append("The joined files name different samples. Check that they are one injection.")
    return doubts
