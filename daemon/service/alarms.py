"""Alarms, each raised once for as long as its cause lasts."""

import secrets
import time
from collections.abc import Callable, Reversible
from contextlib import suppress

from peakwire.daemon.mqtt.messages import AlarmMessage
from peakwire.daemon.mqtt.publisher import Publisher
from peakwire.daemon.store.state import StateFile

QUIET_S = 30.0
"""A device that keeps reporting the same passing trouble is heard this often."""


class Alarms:
    def __init__(
        self,
        publisher: Publisher,
        file: StateFile,
        run_ids: Reversible[str],
        on_alarm: Callable[[AlarmMessage], None],
    ) -> None:
        """An alarm that names no run belongs to the last that `run_ids` holds at the time."""
        self.file = file
        self.active: dict[tuple[str, str | None], AlarmMessage] = {}
        self._run_ids = run_ids
        self._on_alarm = on_alarm
        self._publisher = publisher
        self._heard_s: dict[tuple[str, str, str | None], float] = {}

    def end_those_left(self) -> None:
        """Clear what the last daemon left active. A fault that is still there is raised anew."""
        with suppress(OSError, ValueError, TypeError):
            for cause, device in self.file.load() or ():
                self._send(cause, "The daemon has started anew.", device, None, active=False)
        self.file.save(list(self.active))

    @property
    def _run_id(self) -> str | None:
        return next(reversed(self._run_ids), None)

    def report(
        self, cause: str, message: str, device: str | None = None, run_id: str | None = None
    ) -> None:
        """Something that happened, and has no end to announce."""
        if device is not None:
            now_s = time.monotonic()
            self._heard_s = {k: at_s for k, at_s in self._heard_s.items() if now_s - at_s < QUIET_S}
            if (cause, device, self._run_id) in self._heard_s:
                return
            self._heard_s[cause, device, self._run_id] = now_s
        self._send(cause, message, device, run_id or self._run_id)

    def begin(
        self, cause: str, message: str, device: str | None = None, run_id: str | None = None
    ) -> None:
        """A fault that lasts until `end`."""
        if (cause, device) not in self.active:
            self.file.save([*self.active, (cause, device)])
            self.active[cause, device] = self._send(cause, message, device, run_id or self._run_id)

    def end(self, cause: str, message: str, device: str | None = None) -> None:
        if self.active.pop((cause, device), None):
            self._send(cause, message, device, self._run_id, active=False)
            self.file.save(list(self.active))

    def _send(
        self, cause: str, message: str, device: str | None, run_id: str | None, active: bool = True
    ) -> AlarmMessage:
        alarm = AlarmMessage(
            id=secrets.token_hex(8),
            cause=cause,
            message=message,
            active=active,
            device=device,
            run_id=run_id,
        )
        self._publisher.publish("alarm", alarm)
        self._on_alarm(alarm)
        return alarm
