"""The layout of a run file: an SQLite database, described in docs/run-files.md."""

import io
import json
import zlib
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, replace
from importlib import metadata
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from peakwire.config.clock import now_ts
from peakwire.config.schema import Config
from peakwire.processing.blocks import pieces
from peakwire.processing.signals import Block, Channel, Stream

PEAKWIRE_VERSION = metadata.version("peakwire")
SUFFIX = ".peakwire"
APPLICATION_ID = int.from_bytes(b"PkWr")
VERSION = 1
ROW_VALUES = 2000
SCHEMA = f"""
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {VERSION};
CREATE TABLE meta (key TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE blocks (
    id INTEGER PRIMARY KEY, stream TEXT NOT NULL,
    time_s BLOB NOT NULL, samples BLOB NOT NULL, saturated BLOB, crc32 INTEGER NOT NULL
);
CREATE TABLE events (
    id INTEGER PRIMARY KEY, time_s REAL NOT NULL, kind TEXT NOT NULL,
    details TEXT NOT NULL, array BLOB, key TEXT UNIQUE
);
CREATE TABLE results (
    id INTEGER PRIMARY KEY, ts INTEGER NOT NULL, config TEXT NOT NULL, result TEXT NOT NULL
);
"""

SAMPLE_EVENT = "sample"
"""A correction of the run's sample. The last one holds for every later analysis."""
LEARNT_EVENT = "learnt"
"""The spectra that the daemon learnt for this run: its setting `spectral.learnt`."""
UNPUBLISHED = "unpublished_revision"
"""In `meta`, unless null: the daemon still owes its subscribers this revision of the result."""

Trigger = Literal["contact", "command", "file"]
Row = tuple[str, tuple[Any, ...]]
"""An INSERT statement and its values."""


@dataclass(frozen=True)
class Header:
    """What is known of a run when it starts."""

    run_id: str
    started_ts: int
    trigger: Trigger
    peakwire_version: str
    config: dict[str, Any]
    streams: tuple[Stream, ...]
    injected_ts: int | None = None
    """Unix time in ms. None for an imported run whose file does not say."""
    zero_ts: float | None = None
    """When time was zero by this computer's clock, in ms, if the samples came from devices."""
    device_key: str | None = None
    """What the device that began the run calls it."""

    @property
    def sample(self) -> dict[str, Any]:
        sample: dict[str, Any] = self.config["sample"]
        return sample

    def with_sample(self, sample: dict[str, Any]) -> "Header":
        return replace(self, config=self.config | {"sample": sample})

    def with_learnt(self, learnt: dict[str, Any]) -> "Header":
        spectral = self.config.get("spectral", {}) | {"learnt": learnt}
        return replace(self, config=self.config | {"spectral": spectral})

    def rows(self) -> list[Row]:
        return [meta_row(key, value) for key, value in asdict(self).items()]

    @classmethod
    def from_meta(cls, meta: dict[str, Any]) -> "Header":
        streams = tuple(
            Stream(**s | {"channels": tuple(Channel(**c) for c in s["channels"])})
            for s in meta["streams"]
        )
        return cls(
            meta["run_id"],
            meta["started_ts"],
            meta["trigger"],
            meta["peakwire_version"],
            meta["config"],
            streams,
            meta.get("injected_ts", None if meta["trigger"] == "file" else meta["started_ts"]),
            meta.get("zero_ts"),
            meta.get("device_key"),
        )


def new_header(
    run_id: str,
    trigger: Trigger,
    config: Config,
    streams: tuple[Stream, ...],
    injected_ts: int | None = None,
) -> Header:
    settings = config.without_secrets()
    return Header(run_id, now_ts(), trigger, PEAKWIRE_VERSION, settings, streams, injected_ts)


def meta_row(key: str, value: Any) -> Row:
    return "INSERT OR REPLACE INTO meta VALUES (?, ?)", (key, json.dumps(value))


def block_rows(blocks: Iterable[Block]) -> list[Row]:
    """In small pieces, since a damaged page costs every sample under the same checksum."""
    return [block_row(piece) for block in blocks for piece in pieces(block, ROW_VALUES)]


def block_row(block: Block) -> Row:
    saturated = block.saturated
    bits = np.packbits(saturated).tobytes() if saturated is not None and saturated.any() else None
    times, samples = (np.asarray(a, "<f8").tobytes() for a in (block.time_s, block.values))
    values = (block.stream, times, samples, bits, _checksum(times, samples, bits))
    return "INSERT INTO blocks VALUES (NULL, ?, ?, ?, ?, ?)", values


def _checksum(times: bytes, samples: bytes, bits: bytes | None) -> int:
    """SQLite does not notice a changed byte inside a value."""
    return zlib.crc32(bits or b"", zlib.crc32(samples, zlib.crc32(times)))


def decode_block(
    stream: Stream, times: bytes, samples: bytes, bits: bytes | None, crc32: int
) -> Block:
    if crc32 != _checksum(times, samples, bits):
        raise ValueError(f"a block of {stream.name} fails its checksum")
    time_s = np.frombuffer(times, "<f8")
    values = np.frombuffer(samples, "<f8").reshape(len(time_s), len(stream.channels))
    if bits is None:
        return Block(stream.name, time_s, values)
    saturated = np.unpackbits(np.frombuffer(bits, np.uint8), count=values.size)
    return Block(stream.name, time_s, values, saturated.astype(bool).reshape(values.shape))


def event_row(
    time_s: float,
    kind: str,
    details: dict[str, Any],
    array: NDArray[Any] | None = None,
    key: str | None = None,
) -> Row:
    """An event with a `key` replaces the earlier one with that key."""
    packed = None
    if array is not None:
        buffer = io.BytesIO()
        np.save(buffer, array, allow_pickle=False)
        packed = buffer.getvalue()
    values = (time_s, kind, json.dumps(details), packed, key)
    return "INSERT OR REPLACE INTO events VALUES (NULL, ?, ?, ?, ?, ?)", values


def result_row(ts: int, config: dict[str, Any], result: dict[str, Any]) -> Row:
    values = (ts, json.dumps(config), json.dumps(result))
    return "INSERT INTO results VALUES (NULL, ?, ?, ?)", values


def size_bytes(rows: Sequence[Row]) -> int:
    return sum(len(v) for _, values in rows for v in values if isinstance(v, bytes | str))
