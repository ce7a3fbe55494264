"""All that the dashboard knows of one instrument, from its topics alone."""

import itertools
import math
import time
from collections import deque
from collections.abc import Callable
from typing import Any

from peakwire.daemon.dashboard import signals
from peakwire.daemon.dashboard.history import Recent, Series
from peakwire.daemon.mqtt.messages import (
    AlarmMessage,
    BlockMessage,
    LiveMessage,
    MetaMessage,
    PeakMessage,
    RuleMessage,
    RunMessage,
    StatusMessage,
)
from peakwire.daemon.mqtt.tof_messages import TofMessage
from peakwire.daemon.views import run as shown
from peakwire.daemon.views.peak import main_peak_text, peak_size, peak_view
from peakwire.daemon.views.run import signal_style, to_json
from peakwire.daemon.views.tof import tof_view
from peakwire.processing.detectors import DETECTORS, OTHER, kind_of
from peakwire.processing.results import Peak

STALE_AFTER_S = 12.0
"""More than two of the daemon's heartbeats."""
MOST_PEAKS = 200
MOST_EVENTS = 100
MOST_EARLIER_RUNS = 8
MOST_TOF_RESULTS = 24
MOST_BYTES = 1_000_000
"""For each list of results."""
_MONITOR_INTERVAL_S = 1.0
_LONGEST_TEXT = 200
_SLICES = ("slices", "late_slices")
"""The second repeats the first once spectra that come late are in."""
_KINDS = (*DETECTORS, OTHER.name)

_versions = itertools.count(1)


class Instrument:
    """`versions` tells which parts have changed, and `part` gives one as JSON."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.heard_s = self._data_s = self._monitors_s = time.monotonic()
        self._status: StatusMessage | None = None
        self._rig: dict[str, Any] = {}
        self._run: RunMessage | None = None
        self._live: LiveMessage | None = None
        self._run_id: str | None = None
        self._earlier_run_ids: deque[str | None] = deque(maxlen=MOST_EARLIER_RUNS)
        self._main_peak: Peak | None = None
        self._result: dict[str, Any] = {}
        self._previous: dict[str, Any] = {}
        self._peaks = Recent(MOST_PEAKS, MOST_BYTES)
        self._spots = Recent(MOST_TOF_RESULTS, MOST_BYTES)
        self._comparisons = Recent(MOST_TOF_RESULTS, MOST_BYTES)
        self._rules = Recent(MOST_EVENTS, MOST_BYTES)
        self._alarms: dict[tuple[str, str | None], AlarmMessage] = {}
        self._monitors: list[signals.Monitor] = []
        self._raw = {detector: signals.RawSeries(shown.SLICE_ROWS, 1) for detector in _KINDS}
        self._raw["map"] = signals.RawSeries(shown.MAP_ROWS, shown.MAP_WAVELENGTHS)
        self.series = {name: raw.series for name, raw in self._raw.items()}
        most_columns = len(shown.SHOWN_SLICE_FIELDS) + len(_KINDS)
        self.series |= {name: Series(shown.SLICE_ROWS, most_columns) for name in _SLICES}
        self._parts: dict[str, Callable[[], str]] = {
            "status": lambda: to_json(self._status and self._status.to_dict()),
            "run": lambda: to_json(self._run and self._run.to_dict()),
            "live": lambda: to_json(self._live and self._live.to_dict()),
            "rig": lambda: to_json(self._rig),
            "alarms": lambda: to_json([alarm.to_dict() for alarm in self._alarms.values()]),
            "monitors": lambda: to_json([monitor.view() for monitor in self._monitors]),
            "totals": lambda: to_json(self._result.get("totals", {})),
            "previous": lambda: to_json(self._previous or None),
            "peaks": self._peaks.json,
            "spots": self._spots.json,
            "comparisons": self._comparisons.json,
            "rules": self._rules.json,
        }
        self.versions = dict.fromkeys(self._parts, next(_versions))

    def part(self, name: str) -> str:
        return self._parts[name]()

    @property
    def is_offline(self) -> bool:
        return self._status is not None and self._status.status == "offline"

    @property
    def is_running(self) -> bool:
        return self._run is not None and self._run.state == "running"

    @property
    def stale_s(self) -> int:
        """How long expected data has been missing, or 0."""
        expects_data = self.is_running and self._monitors
        silent_s = time.monotonic() - (self._data_s if expects_data else self.heard_s)
        return round(silent_s) if silent_s > STALE_AFTER_S else 0

    def summary(self) -> dict[str, Any]:
        devices = self._status.devices if self._status and not self.is_offline else ()
        next_sample = self._status and self._status.next_sample
        length_s = self._run and self._run.length_s
        summary = {
            "name": self.name,
            "offline": self.is_offline,
            "stale_s": self.stale_s,
            "running": self.is_running,
            "run_id": self._run_id and self._run_id[:_LONGEST_TEXT],
            "sample": self._run and self._run.sample[:_LONGEST_TEXT],
            "next_sample": next_sample and next_sample[:_LONGEST_TEXT],
            "time_s": self._live and self._live.time_s,
            "length_s": length_s,
            "main_peak": main_peak_text([self._main_peak] if self._main_peak else []),
            "failed_devices": sum(device.state == "failed" for device in devices),
            "alarms": sum(alarm.active for alarm in self._alarms.values()),
            "has_tof": bool(self._spots or self._comparisons),
        }
        return {key: value for key, value in summary.items() if _is_present(value)}

    def on_status(self, status: StatusMessage) -> None:
        self._status = status
        self._changed("status")

    def on_meta(self, meta: MetaMessage) -> None:
        main = signals.main_channels(meta)
        channels = list(main.values())
        if channels != [monitor.channel for monitor in self._monitors]:
            self._monitors = [signals.Monitor(channel) for channel in channels]
        for kind in _KINDS:
            self._raw[kind].channels = {kind: main[kind]} if kind in main else {}
        self._raw["map"].channels = signals.map_channels(meta)
        styles = [
            signal_style(kind, one.position)
            | {"needs_constant": one.unit not in kind_of(kind).units}
            for kind, one in main.items()
        ]
        flow_ml_min = meta.flow_ml_min if _is_present(meta.flow_ml_min) else None
        self._rig = {"signals": styles, "flow_ml_min": flow_ml_min}
        self._changed("rig", "monitors")

    def on_run(self, run: RunMessage) -> None:
        known = self._run
        if run.state == "ended" and run.run_id == self._previous.get("run_id"):
            self._previous = _result_of(run)
            self._changed("previous")
        is_other = run.run_id != self._run_id
        # An earlier run, or a watched file's, may end while another is being shown.
        is_aside = self.is_running or (known and run.started_ts < known.started_ts)
        if run.run_id in self._earlier_run_ids or (is_other and is_aside and run.state == "ended"):
            return
        if is_other:
            self._begin(run.run_id)
        if run.state == "ended":
            self._clear_peaks()
            for peak in run.peaks[:MOST_PEAKS]:
                self._keep(peak)
        self._result = _result_of(run)
        self._run = run.model_copy(update={"peaks": (), "channels": (), "baselines": ()})
        self._changed("run", "peaks", "totals")

    def on_live(self, live: LiveMessage) -> None:
        if self._follows(live.run_id):
            self._live = live
            self._changed("live")

    def on_peak(self, peak: PeakMessage) -> None:
        is_superseded = peak.grade == "provisional" and self._run and self._run.outcome
        if peak.run_id == self._run_id and not is_superseded:
            self._keep(peak)
            self._changed("peaks")

    def on_alarm(self, alarm: AlarmMessage) -> None:
        key = (alarm.cause, alarm.device)
        self._alarms.pop(key, None)
        self._alarms[key] = alarm
        if len(self._alarms) > MOST_EVENTS:
            del self._alarms[next(iter(self._alarms))]
        self._changed("alarms")

    def acknowledge_alarms(self) -> None:
        """Some alarms, such as a drift, report an event and are never cleared by the daemon."""
        for key, alarm in self._alarms.items():
            self._alarms[key] = alarm.model_copy(update={"active": False})
        self._changed("alarms")

    def on_rule(self, event: RuleMessage) -> None:
        self._rules.put(event.id, event.to_dict())
        self._changed("rules")

    def on_tof(self, result: TofMessage) -> None:
        kept = self._comparisons if result.verdict else self._spots
        kept.put(result.id, tof_view(result).to_dict())
        self._changed("comparisons" if result.verdict else "spots")

    def on_block(self, stream: str, block: BlockMessage) -> None:
        if any(len(values) != len(block.time_s) for values in block.columns.values()):
            raise ValueError("the columns of a block differ in length")
        if not block.time_s:
            return
        self._data_s = time.monotonic()
        in_run = block.run_id is not None and self._follows(block.run_id)
        if in_run and stream in _SLICES:
            columns = {f: block.columns[f] for f in shown.SHOWN_SLICE_FIELDS if f in block.columns}
            self.series[stream].extend(block.time_s, {**columns, **signals.slice_signals(block)})
        for name, raw in self._raw.items() if in_run else ():
            # Slices leave out a signal whose constant is unknown. The raw one stands in for it.
            if name not in self.series["slices"]:
                raw.extend(stream, block)
        for monitor in self._monitors:
            if monitor.channel.stream == stream:
                monitor.extend(block)
        if self._data_s - self._monitors_s >= _MONITOR_INTERVAL_S:
            self._monitors_s = self._data_s
            self._changed("monitors")

    def _follows(self, run_id: str) -> bool:
        """Whether this is the current run. A run's first data may overtake its `run` message."""
        if run_id != self._run_id and run_id not in self._earlier_run_ids:
            self._begin(run_id)
        return run_id == self._run_id

    def _begin(self, run_id: str) -> None:
        self._earlier_run_ids.append(self._run_id)
        self._run_id = run_id
        self._previous, self._result = self._result, {}
        self._run = self._live = None
        self._data_s = time.monotonic()
        self._clear_peaks()
        for name in _SLICES:
            self.series[name].clear()
        for raw in self._raw.values():
            raw.clear()
        self._changed("run", "live", "peaks", "totals", "previous")

    def _clear_peaks(self) -> None:
        self._peaks.clear()
        self._main_peak = None

    def _keep(self, peak: Peak) -> None:
        self._peaks.put(peak.peak_id, peak_view(peak).to_dict())
        main = self._main_peak
        beats_main = not main or main.peak_id == peak.peak_id or peak_size(peak) > peak_size(main)
        if peak.kind == "sample" and beats_main:
            self._main_peak = peak

    def _changed(self, *parts: str) -> None:
        self.versions.update(dict.fromkeys(parts, next(_versions)))


def _result_of(run: RunMessage) -> dict[str, Any]:
    """Enough to show the result while the next run goes on."""
    peaks = [peak for peak in run.peaks[:MOST_PEAKS] if peak.kind == "sample"]
    return {
        **run.model_dump(include={"run_id", "sample", "file", "outcome", "warnings"}),
        "main_peak": main_peak_text(peaks),
        "peaks": [shown.peak_row(peak) for peak in peaks],
        "totals": shown.run_totals(run),
    }


def _is_present(value: object) -> bool:
    return value is not None and not (isinstance(value, float) and not math.isfinite(value))
