"""A report as plain data, which html.py and pdf.py set."""

from collections.abc import Sequence
from dataclasses import dataclass
from importlib.metadata import version

from peakwire.config.clock import now_ts
from peakwire.daemon.views.chart import Chart, Section, Table
from peakwire.daemon.views.numbers import local_time


@dataclass(frozen=True)
class Hint:
    text: str


@dataclass(frozen=True)
class Warnings:
    items: Sequence[str]


@dataclass(frozen=True)
class Tiles:
    """Two abreast."""

    items: Sequence[Section | Chart]


Block = str | Hint | Warnings | Tiles | Section | Table | Chart


@dataclass(frozen=True)
class Part:
    title: str
    blocks: Sequence[Block]
    new_page: bool = False

    @property
    def filled(self) -> list[Block]:
        return [block for block in self.blocks if _content(block)]


@dataclass(frozen=True)
class Document:
    title: str
    parts: Sequence[Part]


def made_by() -> str:
    return f"Made by peakwire {version('peakwire')} on {local_time(now_ts())}."


def _content(block: Block) -> object:
    match block:
        case Hint():
            return block.text
        case Warnings() | Tiles():
            return block.items
        case Section() | Table():
            return block.rows
        case Chart():
            return block.traces
    return block
