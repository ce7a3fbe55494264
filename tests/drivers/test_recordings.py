"""`check --record`, and its files replayed against the drivers."""

import numpy as np
import pytest

from peakwire.config.schema import DeviceConfig
from peakwire.drivers.check.inspection import Observation, report
from peakwire.drivers.check.recording import write_conversation
from peakwire.drivers.contract import RunBlock, Trace
from peakwire.drivers.transcript import RECORDING, Transcript
from peakwire.processing.signals import Block
from peakwire.simulators.replay import Replay, replaying
from tests.drivers.benches import DEVICES, SAMPLING, session
from tests.drivers.following import following


def readings(log):
    blocks = [event.block if isinstance(event, RunBlock) else event for event in log]
    data = [
        one.volts if isinstance(one, Trace) else one.values
        for one in blocks
        if isinstance(one, Block | Trace)
    ]
    return {tuple(row) for part in data for row in np.atleast_2d(part).tolist()}


async def record(device, path, **changes):
    async with session(device, **changes) as run:
        token = RECORDING.set(transcript := Transcript(run.bench.clock))
        await run.follow(lambda: len(readings(run.log)) > (12 if device in SAMPLING else 3))
        RECORDING.reset(token)
    keys = DeviceConfig(**run.bench.config["devices"]["unit"])
    write_conversation(path, keys, report(run.driver, keys.driver, Observation()), transcript)
    return readings(run.log)


@pytest.mark.parametrize("device", DEVICES)
async def test_a_replay_gives_the_readings_that_the_device_gave(tmp_path, device):
    recorded = await record(device, tmp_path / "unit.jsonl")
    with replaying(tmp_path / "unit.jsonl", tmp_path / "files") as replay:
        async with following(speed=replay.speed, **replay.keys) as follower:
            replay.start_writing()
            await follower.until(
                lambda: len(readings(follower.log) & recorded) > len(recorded) // 3
            )
    assert "127.0.0.1" not in (tmp_path / "unit.jsonl").read_text(encoding="utf-8")


async def test_no_secret_is_recorded(tmp_path, monkeypatch):
    monkeypatch.setenv("RIG_PASSWORD", "hunter2")
    await record("mqtt", tmp_path / "a.jsonl", username="alice", password_env="RIG_PASSWORD")
    await record("lines-polled", tmp_path / "b.jsonl", setup=["LOGIN alice,hunter2", "MODE 1"])
    text = "".join(path.read_text(encoding="utf-8") for path in tmp_path.iterdir())
    assert "hunter2" not in text and "alice" not in text
    assert '"LOGIN *************\\r\\n"' in text and '"MODE 1\\r\\n"' in text


def test_a_replay_does_not_answer_what_the_device_was_never_asked():
    replay = Replay(
        [
            {"time_s": 0, "kind": "sent", "data": b"A?\n"},
            {"time_s": 1, "kind": "received", "data": b"1\n"},
        ]
    )
    assert (replay.receive(b"A?\n", 5), replay.poll(6)) == (b"", b"1\n")
    assert (replay.receive(b"B?\n", 7), replay.poll(99), replay.unexpected) == (b"", b"", b"B?\n")
