"""The streaming topics, `live` and `block/<name>`, at up to ten messages a second."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from peakwire.daemon.mqtt.messages import BlockMessage, LiveMessage
from peakwire.daemon.mqtt.publisher import Publisher
from peakwire.daemon.system.tasks import Pacer
from peakwire.processing.blocks import join, join_by_stream, pieces
from peakwire.processing.results import Slices
from peakwire.processing.signals import Block, Stream

INTERVAL_S = 0.1
AFTER_LIVE_S = 0.005
"""Other work waits this long, so that the broker and its subscribers get the processor."""
MAX_VALUES = 25_000
_WIDE_CHANNELS, _WIDE_INTERVAL_S = 200, 0.25
"""Each channel's name and array cost the sender and every subscriber more than a few values do."""
SLICES = "slices"
LATE_SLICES = "late_slices"
"""The same slices again, once the samples of late streams are in them."""


class BlockFeed:
    def __init__(self, publisher: Publisher, streams: Sequence[Stream], run_id: str | None) -> None:
        self._publisher = publisher
        self._names = {stream.name: [c.name for c in stream.channels] for stream in streams}
        self._run_id = run_id
        self._sent: Counter[str] = Counter()
        self._held: list[Block] = []
        interval_s = _WIDE_INTERVAL_S if _is_wide(streams) else INTERVAL_S
        self.pacer = Pacer(interval_s, self._send_held, AFTER_LIVE_S)

    def push(self, block: Block) -> None:
        self._held.append(block)
        self.pacer.request()

    def send(self, block: Block, names: Sequence[str]) -> None:
        for piece in pieces(block, MAX_VALUES):
            message = BlockMessage.model_construct(
                run_id=self._run_id,
                first_index=self._sent[block.stream],
                time_s=piece.time_s.tolist(),
                columns=dict(zip(names, piece.values.T.tolist(), strict=True)),
            )
            self._publisher.send(f"block/{block.stream}", message)
            self._sent[block.stream] += len(piece)

    def _send_held(self) -> bool:
        held, self._held = self._held, []
        for block in join_by_stream(held):
            self.send(block, self._names[block.stream])
        return bool(held)


class SliceFeed:
    def __init__(
        self, publisher: Publisher, run_id: str, name: str = SLICES, streams: Sequence[Stream] = ()
    ) -> None:
        self._publisher = publisher
        self._name = name
        self._run_id = run_id
        self._blocks = BlockFeed(publisher, (), run_id)
        self._held: list[Slices] = []
        self._newest: Slices | None = None
        self._live_pacer = Pacer(INTERVAL_S, self._send_newest)
        self._block_pacer = Pacer(
            _WIDE_INTERVAL_S * _is_wide(streams), self._send_held, AFTER_LIVE_S
        )

    def push(self, slices: Slices) -> None:
        self._held.append(slices)
        self._newest = slices
        self._live_pacer.request()

    def flush(self) -> None:
        self._live_pacer.flush()
        self._block_pacer.flush()

    def _send_newest(self) -> bool:
        slices, self._newest = self._newest, None
        if slices is None:
            return False
        if self._name == SLICES:
            newest: dict[str, float | str] = {"run_id": self._run_id}
            for name, values in slices.items():
                if math.isfinite(value := values.item(-1)):
                    newest[name] = value
            self._publisher.send("live", LiveMessage.model_validate(newest))
        self._block_pacer.request()
        return True

    def _send_held(self) -> bool:
        held, self._held = self._held, []
        names = list(dict.fromkeys(name for part in held for name in part if name != "time_s"))
        if names:
            self._blocks.send(join([_as_block(self._name, part, names) for part in held]), names)
        return bool(names)


def _is_wide(streams: Sequence[Stream]) -> bool:
    return sum(len(stream.channels) for stream in streams) > _WIDE_CHANNELS


def _as_block(name: str, slices: Slices, names: Sequence[str]) -> Block:
    missing = np.full(len(slices["time_s"]), np.nan)
    values = np.column_stack([slices.get(field, missing) for field in names])
    return Block(name, slices["time_s"], values)
