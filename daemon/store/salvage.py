"""What is left of a damaged run file, read page by page.

SQLite gives up at the first bad page of a table, and at a bad first page altogether. Here each
leaf page is read by itself, by the layout that sqlite.org/fileformat.html describes.
"""

import io
import json
import struct
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from peakwire.daemon.store.format import (
    SAMPLE_EVENT,
    Header,
    Row,
    block_row,
    decode_block,
    event_row,
    meta_row,
)
from peakwire.processing.errors import InputError
from peakwire.processing.signals import Block

_USUAL_PAGE_BYTES = 4096
_TABLE_LEAF = 13
_INTEGER_BYTES = {1: 1, 2: 2, 3: 3, 4: 4, 5: 6, 6: 8}
_CONSTANTS = {0: None, 8: 0, 9: 1}
_UNREADABLE = (ValueError, LookupError, TypeError, EOFError, struct.error)


@dataclass
class _Tables:
    meta: dict[str, Any] = field(default_factory=dict)
    blocks: dict[int, list[list[Any]]] = field(default_factory=dict)
    """By id. A damaged page can give a second row of the same id."""
    events: dict[int, Row] = field(default_factory=dict)
    samples: dict[int, dict[str, Any]] = field(default_factory=dict)
    """Corrections of the sample. The new file has the last one from the start."""
    ends_s: list[float] = field(default_factory=list)


def salvaged_rows(path: Path, run_id: str, like: Header | None) -> tuple[Header, list[Row]]:
    """A new run file's content, with each loss as a gap. `like` stands in for a lost header."""
    tables = _read_tables(path)
    lost_keys = [key for key in ("config", "streams") if key not in tables.meta]
    if lost_keys and like is None:
        raise InputError(
            f"{path}: its settings or the names of its channels are lost, or it is no run file. "
            "Name a whole run of the same rig with --like."
        )
    stand_in = asdict(like) if like else {}
    defaults = {
        "started_ts": int(1000 * path.stat().st_mtime),
        "trigger": "file",
        "peakwire_version": "",
    }
    borrowed = {key: stand_in[key] for key in lost_keys}
    try:
        header = Header.from_meta(defaults | borrowed | tables.meta | {"run_id": run_id})
    except _UNREADABLE:
        raise InputError(f"{path}: its header is damaged, and cannot be salvaged.") from None
    warnings = [f"This run was salvaged from the damaged file {path.name}."]
    if "config" in lost_keys:
        header = header.with_sample({"name": "", "uncertain": "The run's own settings are lost."})
    if tables.samples:
        header = header.with_sample(tables.samples[max(tables.samples)])
    if lost_keys:
        warnings.append(f"Taken from another run: {' and '.join(lost_keys)}.")
    blocks = list(_whole_blocks(tables, header))
    if not blocks:
        raise InputError(f"{path}: no sample is left in it that passes its checksum.")
    rows = [block_row(block) for _, block in blocks]
    rows += [row for _, row in sorted(tables.events.items())]
    for stream, start_s, end_s in _losses(blocks, header, max(tables.ends_s, default=0.0)):
        rows.append(event_row(end_s, "gap", {"stream": stream, "start_s": start_s, "end_s": end_s}))
        warnings.append(f"The samples of {stream} from {start_s:.1f} to {end_s:.1f} s are lost.")
    rows += [event_row(0.0, "warning", {"message": message}) for message in warnings]
    rows.append(meta_row("volume_axis", tables.meta.get("volume_axis") is True))
    outcome = tables.meta.get("outcome")
    outcome = outcome if outcome in ("complete", "aborted") else "interrupted"
    return header, [*rows, meta_row("outcome", outcome)]


def _whole_blocks(tables: _Tables, header: Header) -> Iterator[tuple[int, Block]]:
    streams = {stream.name: stream for stream in header.streams}
    decoded = {}
    for row_id, rows in tables.blocks.items():
        for name, *arrays in rows:
            with suppress(*_UNREADABLE):
                block = decode_block(streams[name], *arrays)
                decoded[name, float(block.time_s[0]), arrays[-1]] = row_id, block
    # Ids have no checksum, so the order comes from the times.
    return (found for _, found in sorted(decoded.items(), key=lambda item: item[0][1]))


def _losses(
    blocks: list[tuple[int, Block]], header: Header, run_end_s: float
) -> Iterator[tuple[str, float, float]]:
    """Steps in time where rows are missing too. Any other step was there before the damage."""
    present = {row_id for row_id, _ in blocks}
    run_end_s = max(run_end_s, *(float(block.time_s[-1]) for _, block in blocks))
    for stream in header.streams:
        last_id, last_s = 0, 0.0
        for row_id, block in blocks:
            if block.stream == stream.name:
                rows_lost = not all(between in present for between in range(last_id + 1, row_id))
                if rows_lost and block.time_s[0] - last_s > 1.5 / stream.rate_hz:
                    yield stream.name, last_s, float(block.time_s[0])
                last_id, last_s = row_id, float(block.time_s[-1])
        if run_end_s - last_s > 1.5 / stream.rate_hz:
            yield stream.name, last_s, run_end_s


def _read_tables(path: Path) -> _Tables:
    """The tables differ in the types of their columns, so a row tells where it belongs."""
    tables = _Tables()
    for row_id, row in _Pages(path).rows():
        with suppress(*_UNREADABLE):
            match row:
                case [str(key), str(value)]:
                    tables.meta[key] = json.loads(value)
                case [None, str(), bytes(), bytes(), _, int()]:
                    tables.blocks.setdefault(row_id, []).append(row[1:])
                case [None, int() | float() as time_s, str(kind), str(details), packed, key]:
                    array = np.load(io.BytesIO(packed), allow_pickle=False) if packed else None
                    found = dict(json.loads(details))
                    tables.events[row_id] = event_row(time_s, kind, found, array, key)
                    if kind == SAMPLE_EVENT:
                        del tables.events[row_id]
                        tables.samples[row_id] = dict(found["sample"])
                case [None, int(), str(), str(result)]:
                    channels = json.loads(result)["channels"]
                    tables.ends_s += [float(c["end_s"]) for c in channels if "end_s" in c]
    return tables


class _Pages:
    def __init__(self, path: Path) -> None:
        content = memoryview(path.read_bytes())
        stated = int.from_bytes(content[16:18])
        is_stated = bytes(content[:6]) == b"SQLite" and stated >= 512 and stated.bit_count() == 1
        self._size = size = stated if is_stated else _USUAL_PAGE_BYTES
        starts = range(0, len(content), size)
        self._pages = {number: content[at : at + size] for number, at in enumerate(starts, 1)}
        with suppress(OSError):
            log = memoryview(Path(f"{path}-wal").read_bytes())
            for at in range(32, len(log) - size - 23, size + 24):
                # A frame with another salt than the log's is left from before a checkpoint.
                if log[at + 8 : at + 16] == log[16:24]:
                    self._pages[int.from_bytes(log[at : at + 4])] = log[at + 24 : at + 24 + size]

    def rows(self) -> Iterator[tuple[int, list[Any]]]:
        for page in self._pages.values():
            if len(page) < 8 or page[0] != _TABLE_LEAF:
                continue
            for cell in range(min(int.from_bytes(page[3:5]), self._size // 4)):
                with suppress(*_UNREADABLE):
                    yield self._row(page, int.from_bytes(page[8 + 2 * cell : 10 + 2 * cell]))

    def _row(self, page: memoryview, at: int) -> tuple[int, list[Any]]:
        total, at = _varint(page, at)
        row_id, at = _varint(page, at)
        local = total
        if total > self._size - 35:
            least = (self._size - 12) * 32 // 255 - 23
            local = least + (total - least) % (self._size - 4)
            local = local if local <= self._size - 35 else least
        payload, link = bytearray(page[at : at + local]), page[at + local : at + local + 4]
        visited = set()
        while len(payload) < total:
            if (number := int.from_bytes(link)) in visited:
                raise ValueError("the overflow pages form a loop")
            visited.add(number)
            link = self._pages[number][:4]
            payload += self._pages[number][4:]
        return row_id, _columns(bytes(payload[:total]))


def _varint(data: memoryview | bytes, at: int) -> tuple[int, int]:
    value = 0
    for end in range(at, at + 8):
        value = value << 7 | data[end] & 0x7F
        if data[end] < 0x80:
            return value, end + 1
    raise ValueError("no row of a run file has so large a number")


def _columns(record: bytes) -> list[Any]:
    start, at = _varint(record, 0)
    head_end = start
    columns: list[Any] = []
    while at < head_end:
        kind, at = _varint(record, at)
        size = (kind - 12) // 2 if kind >= 12 else 8 if kind == 7 else _INTEGER_BYTES.get(kind, 0)
        data, start = record[start : start + size], start + size
        if kind >= 12:
            columns.append(data.decode() if kind % 2 else data)
        elif kind == 7:
            columns += struct.unpack(">d", data)
        else:
            columns.append(int.from_bytes(data, signed=True) if size else _CONSTANTS[kind])
    if start != len(record):
        raise ValueError("the columns do not fill the row")
    return columns
