"""Cutting and joining blocks."""

from collections.abc import Iterator, Sequence

import numpy as np

from peakwire.processing.signals import Block


def join(blocks: Sequence[Block]) -> Block:
    """Consecutive blocks of one stream as one."""
    filled, is_marked = [], False
    for block in blocks:
        if len(block.time_s):
            filled.append(block)
            is_marked |= block.saturated is not None
    if len(filled) < 2:
        return (filled or blocks)[0]
    return Block(
        filled[0].stream,
        np.concatenate([block.time_s for block in filled]),
        np.concatenate([block.values for block in filled]),
        np.concatenate([block.at_limit for block in filled]) if is_marked else None,
    )


def join_by_stream(blocks: Sequence[Block]) -> list[Block]:
    by_stream: dict[str, list[Block]] = {}
    for block in blocks:
        by_stream.setdefault(block.stream, []).append(block)
    return [join(parts) for parts in by_stream.values()]


def between(block: Block, start_s: float, end_s: float) -> Block:
    """The samples from `start_s` up to, but without, `end_s`."""
    if not len(block) or (start_s <= block.time_s[0] and block.time_s[-1] < end_s):
        return block
    start, stop = block.time_s.searchsorted([start_s, end_s])
    return block.rows(start, stop)


def pieces(block: Block, max_values: int) -> Iterator[Block]:
    rows = max(1, max_values // (block.values.shape[1] + 1))
    count = len(block)
    for start in range(0, count, rows):
        yield block if count <= rows else block.rows(start, start + rows)


def interleave(blocks: Sequence[Block], max_values: int) -> list[Block]:
    """Whole streams cut up and put in order of time, as instruments would have sent them."""
    cut = [piece for block in blocks for piece in pieces(block, max_values)]
    return sorted(cut, key=lambda piece: float(piece.time_s[0]))


def gather(blocks: Iterator[Block], min_values: int) -> Iterator[Block]:
    """Many small blocks as fewer large ones."""
    held: list[Block] = []
    count = 0
    for block in blocks:
        held.append(block)
        count += block.values.size
        if count >= min_values:
            yield from join_by_stream(held)
            held, count = [], 0
    yield from join_by_stream(held)
