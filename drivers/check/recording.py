"""A device's conversation as a file that its owner can send: JSON lines, without secrets."""

import base64
import json
import os
import re
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

from peakwire.config.schema import DeviceConfig
from peakwire.drivers.check.inspection import DeviceReport
from peakwire.drivers.transcript import Entry, Transcript

FORMAT = 1
_PLACES = {"port", "resource", "host", "broker", "folder", "ca_file", "username", "password_env"}
_SECRET_KEY = re.compile(r"pass(word|wd|phrase)?$|token|secret|(^|_)(key|pin)$", re.IGNORECASE)
_LOGIN = re.compile(
    r"(?:pass\w*|pwd?|login|logon|auth\w*|token|secret|key|unlock|user\w*)\W+(.+)", re.I
)
_URL_PASSWORD = re.compile(r"://[^/:@]*:([^/]*)@")
_TEXT = re.compile(rb"[ -~\t\r\n]*")


def write_conversation(
    path: Path, device: DeviceConfig, report: DeviceReport, transcript: Transcript
) -> None:
    secrets = sorted(filter(None, _secrets(device.options)), key=len, reverse=True)
    keys = {
        key: value
        for key, value in device.options.items()
        if key not in _PLACES and not _SECRET_KEY.search(key)
    }
    if device.driver == "lines" and "file" in keys:
        keys["file"] = Path(keys["file"]).name
    head = {
        "format": FORMAT,
        "peakwire": version("peakwire"),
        "device": {"driver": device.driver, **_masked_values(keys, secrets)},
        "clock_speed": transcript.clock.speed,
        "cause": report.cause,
        "is_cut": transcript.is_full,
    }
    lines = [head, *map(_line, _masked_entries(transcript.entries, secrets))]
    with path.open("x", encoding="utf-8") as file:
        file.writelines(f"{json.dumps(line, default=str)}\n" for line in lines)


def _secrets(value: Any, key: str = "") -> list[str]:
    if isinstance(value, dict):
        return [one for name, item in value.items() for one in _secrets(item, str(name))]
    if isinstance(value, list | tuple):
        return [one for item in value for one in _secrets(item, key)]
    text = str(value)
    if key.endswith("_env"):
        return [os.environ.get(text, "")]
    if _SECRET_KEY.search(key):
        return [text]
    is_command = key in ("setup", "poll", "teardown")
    return [*_URL_PASSWORD.findall(text), *(_LOGIN.findall(text) if is_command else ())]


def _masked_values(value: Any, secrets: list[str]) -> Any:
    if isinstance(value, dict):
        return {key: _masked_values(item, secrets) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_masked_values(item, secrets) for item in value]
    for secret in secrets if isinstance(value, str) else ():
        value = value.replace(secret, "*" * len(secret))
    return value


def _masked_entries(entries: list[Entry], secrets: list[str]) -> list[Entry]:
    """Each direction as one text, since an echo comes cut anywhere. Lengths stay as they are."""
    masked = list(entries)
    for kind in {entry.kind for entry in entries} if secrets else ():
        places = [place for place, entry in enumerate(entries) if entry.kind == kind]
        whole = b"".join(entries[place].data for place in places)
        for data in (
            one.encode(code, "replace") for one in secrets for code in ("utf-8", "latin-1")
        ):
            whole = whole.replace(data, b"*" * len(data))
        end = 0
        for place in places:
            start, end = end, end + len(entries[place].data)
            masked[place] = replace(entries[place], data=whole[start:end])
    return masked


def _line(entry: Entry) -> dict[str, object]:
    line: dict[str, object] = {"time_s": round(entry.time_s, 4), "kind": entry.kind}
    if entry.name:
        line |= {"name": entry.name, "offset": entry.offset}
    if _TEXT.fullmatch(entry.data):
        return line | {"text": entry.data.decode("ascii")}
    return line | {"base64": base64.b64encode(entry.data).decode("ascii")}
