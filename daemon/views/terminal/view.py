"""The daemon's state in the terminal.

It has its own thread: a full pipe, or text selected in a Windows console, blocks every print.
"""

import io
import json
import logging
import queue
import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from logging.handlers import RotatingFileHandler
from pathlib import Path
from typing import Self

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar

from peakwire.daemon.mqtt.messages import (
    AlarmMessage,
    BlockMessage,
    LiveMessage,
    Message,
    PeakMessage,
    RunMessage,
    StatusMessage,
)
from peakwire.daemon.mqtt.tof_messages import TofMessage
from peakwire.daemon.views.terminal.tables import (
    UNLIMITED_WIDTH,
    new_console,
    peak_line,
    plain,
    run_summary,
)
from peakwire.processing.errors import InputError
from peakwire.processing.results import RunResult

REFRESH_S = 0.25
_COLOURS = {"ok": "green", "connecting": "yellow", "failed": "red"}
LOG_BYTES = 10 * 1024 * 1024
_transcript = logging.getLogger("peakwire-transcript")
_transcript.setLevel(logging.INFO)
_transcript.propagate = False


@contextmanager
def logged_to(path: Path | None) -> Iterator[None]:
    """Keep what the terminal shows, and the error that ends the daemon, for a service has none."""
    if path is None:
        yield
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    handler = RotatingFileHandler(path, maxBytes=LOG_BYTES, backupCount=3, encoding="utf-8")
    handler.setFormatter(logging.Formatter("%(asctime)s %(message)s"))
    _transcript.addHandler(handler)
    try:
        yield
    except Exception as error:
        _transcript.error("Stopped: %s", error, exc_info=not isinstance(error, InputError))
        raise
    finally:
        _transcript.removeHandler(handler)
        handler.close()


class TerminalView(logging.Handler):
    def __init__(self, as_json: bool) -> None:
        super().__init__(logging.INFO)
        self._as_json = as_json
        self._console = new_console(stderr=as_json)
        self._items: queue.Queue[Message | RenderableType | None] = queue.Queue(10_000)
        self._thread = threading.Thread(target=self._show, name="terminal", daemon=True)
        self._status: StatusMessage | None = None
        self._run: RunMessage | None = None
        self._live: LiveMessage | None = None
        self._tenths = 0

    def __enter__(self) -> Self:
        logger = logging.getLogger("peakwire")
        logger.setLevel(logging.INFO)
        logger.addHandler(self)
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        logging.getLogger("peakwire").removeHandler(self)
        self._put(None)
        self._thread.join(timeout=5)

    def emit(self, record: logging.LogRecord) -> None:
        self._put(plain(record.getMessage(), "yellow" if record.levelno > logging.INFO else ""))

    def observe(self, message: Message) -> None:
        if isinstance(message, LiveMessage):
            self._live = message
        elif not isinstance(message, BlockMessage):
            self._put(message)

    def _put(self, item: Message | RenderableType | None) -> None:
        with suppress(queue.Full):
            self._items.put_nowait(item)

    def _show(self) -> None:
        interactive = self._console.is_terminal
        footer = Live(
            console=self._console, auto_refresh=False, transient=True, redirect_stdout=False
        )
        with suppress(OSError), footer if interactive else nullcontext():
            while True:
                with suppress(queue.Empty):
                    item = self._items.get(timeout=REFRESH_S)
                    if item is None:
                        return
                    lines = self._describe(item) if isinstance(item, Message) else [item]
                    for line in lines:
                        self._print(line)
                if interactive:
                    footer.update(self._footer(), refresh=True)
                else:
                    self._print_progress()

    def _print(self, line: RenderableType) -> None:
        if _transcript.handlers:
            text = io.StringIO()
            Console(file=text, width=UNLIMITED_WIDTH, color_system=None).print(line)
            _transcript.info("%s", text.getvalue().rstrip())
        # A terminal that has hung up must not end the log.
        with suppress(OSError):
            self._console.print(line)

    def _describe(self, message: Message) -> list[RenderableType]:
        if isinstance(message, StatusMessage):
            before = {d.name: d.state for d in self._status.devices} if self._status else {}
            self._status = message
            return [
                plain(f"{device.name}: {device.state} {device.identity or ''}".rstrip())
                for device in message.devices
                if before.get(device.name) != device.state
            ]
        if isinstance(message, RunMessage):
            return self._describe_run(message)
        if isinstance(message, AlarmMessage):
            label, style = ("Alarm", "bold red") if message.active else ("Cleared", "green")
            return [plain(f"{label} ({message.cause}): {message.message}", style)]
        if isinstance(message, PeakMessage):
            shown = message.grade == "provisional" and message.kind == "sample"
            return [plain(peak_line(message))] if shown else []
        if isinstance(message, TofMessage):
            return [plain(_tof_line(message))]
        return []

    def _describe_run(self, message: RunMessage) -> list[RenderableType]:
        if message.state == "running":
            if self._run and self._run.run_id == message.run_id:
                earlier, self._run = self._run, message
                is_news = earlier.sample != message.sample
                return [plain(f"This run is of {message.sample}.", "bold")] if is_news else []
            self._run, self._tenths = message, 0
            doubt = " (uncertain)" if message.sample_uncertain else ""
            return [
                plain(f"Run {message.run_id} started. {message.sample}{doubt}".rstrip(), "bold")
            ]
        if self._run and self._run.run_id == message.run_id:
            self._run = None
        result = RunResult(**{name: getattr(message, name) for name in RunResult.model_fields})
        if self._as_json:
            print(json.dumps(result.to_dict()), flush=True)
        again = [plain(f"Analysed again as {message.sample}.", "bold")] if message.revision else []
        return [*again, run_summary(result)]

    def _progress(self) -> tuple[float, str]:
        run, live = self._run, self._live
        if run is None:
            return 0.0, "Waiting for an injection."
        if live is None or live.run_id != run.run_id or not run.length_s:
            return 0.0, "Running."
        text = f"{live.time_s:.0f} of {run.length_s:.0f} s"
        if live.m_g_mol:
            text += f", M {live.m_g_mol:,.0f} g/mol"
        if live.column_m_g_mol:
            text += f", column M {live.column_m_g_mol:,.0f} g/mol"
        if live.dndc_measured_ml_g:
            text += f", dn/dc {live.dndc_measured_ml_g:.4f} mL/g"
        return live.time_s / run.length_s, text

    def _print_progress(self) -> None:
        share, text = self._progress()
        if int(10 * share) > self._tenths:
            self._tenths = int(10 * share)
            self._console.print(plain(text))

    def _footer(self) -> RenderableType:
        devices = plain("")
        for device in self._status.devices if self._status else ():
            devices.append(f"{device.name}: {device.cause or device.state}", _COLOURS[device.state])
            devices.append("   ")
        share, text = self._progress()
        return Group("", devices, plain(text), ProgressBar(1.0, share, width=60))


def _tof_line(message: TofMessage) -> str:
    fields = message.to_dict()
    shown = ("label", "centroid_mz", "a", "b", "verdict", "p_value", "delta_max")
    parts = [
        f"{name} {value:.6g}" if isinstance(value, float) else f"{name} {value}"
        for name in shown
        if (value := fields.get(name))
    ]
    return f"TOF {message.kind}: {', '.join(parts)}"
