"""Sequences with random outages, kills and full disks: does a run ever get a wrong name unflagged?

Each daemon is a forked process that runs the real queue, run control, run files and analysis, on a
scripted clock. The contact's level goes through the drivers' own watch. A kill is SIGKILL, and a
full disk a limit on the size of files.
"""

import argparse
import asyncio
import gc
import json
import logging
import os
import random
import resource
import signal
import sys
import tempfile
import traceback
from collections import Counter
from pathlib import Path

import numpy as np

from peakwire.daemon.mqtt.messages import RunMessage
from peakwire.drivers.contact import ContactWatch
from peakwire.drivers.contract import DeviceError
from tests.support.scripted import EPOCH_TS, INTERVAL_S, RATE_HZ, Rig, until

VIALS = 6
STEP_S = 10
PULSE_S = 1.0
FAULTS = ("unplugged", "killed", "stopped", "full disk", "damaged queue", "lost pulse")


class Plan:
    """When each vial is injected, and which steps of the sequence each fault covers."""

    def __init__(self, seed):
        chance = random.Random(seed)
        intervals_s = [INTERVAL_S + STEP_S * chance.randint(0, 1) for _ in range(VIALS)]
        self.injections_s = (15 + np.cumsum([0, *intervals_s[:-1]])).tolist()
        self.steps = int(self.injections_s[-1] + INTERVAL_S) // STEP_S
        self.faults = chance.choices(FAULTS, k=chance.choice([0, 1, 2, 3]))
        self.covered = {fault: set() for fault in FAULTS}
        self.file_limit = chance.choice([0, 1000])
        for fault in self.faults:
            # No interval is known before the second injection.
            first = chance.randrange(14 if fault == "lost pulse" else 1, self.steps - 8)
            count = chance.randint(1, 20 if fault == "full disk" else 9)
            self.covered[fault] |= set(range(first, first + count))
        self.down = self.covered["killed"] | self.covered["stopped"] | self.covered["damaged queue"]

    def vial_at(self, time_s):
        return 1 + int(np.abs(np.array(self.injections_s) - time_s).argmin())


def limit_files(size):
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))


async def live(rig, plan, first, last):
    """One daemon's life, from step `first` up to `last`."""
    rig.clock.time_s, rig.injections_s = first * STEP_S, plan.injections_s
    contact = ContactWatch(0.1, 1 / RATE_HZ, blind_s=PULSE_S)
    async with rig.daemon():
        if first == 0:
            await rig.queue(VIALS)
        for step in range(first, last):
            is_full = step in plan.covered["full disk"]
            limit_files(plan.file_limit if is_full else resource.RLIM_INFINITY)
            is_seen = step not in plan.covered["unplugged"]
            time_s = np.arange(step * STEP_S, (step + 1) * STEP_S, 1 / RATE_HZ)
            since_s = time_s[:, None] - plan.injections_s
            closed = ((since_s >= 0) & (since_s < PULSE_S)).any(axis=1)
            closed &= step not in plan.covered["lost pulse"]
            events = contact.push(time_s, closed) if is_seen else [DeviceError("unplugged", "out")]
            await rig.send(*events)
            await rig.flow(STEP_S, is_seen)
            await asyncio.sleep(0.01)
            if not is_full:
                await until(lambda: not any(run.ended for run in rig.context.runs.values()))
        if last in plan.covered["killed"]:
            os.kill(os.getpid(), signal.SIGKILL)
        limit_files(resource.RLIM_INFINITY)


def messages_of_one_life(rig, plan, first, last):
    read_end, write_end = os.pipe()
    if (child := os.fork()) == 0:

        def observe(message):
            rig.messages.append(message)
            if isinstance(message, RunMessage):
                os.write(write_end, json.dumps(message.to_dict()).encode() + b"\n")

        try:
            rig.observe = observe
            asyncio.run(live(rig, plan, first, last))
        except BaseException:
            traceback.print_exc()
            os._exit(1)
        os._exit(0)
    os.close(write_end)
    with os.fdopen(read_end) as pipe:
        messages = [json.loads(line) for line in pipe]
    assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) in (0, -signal.SIGKILL)
    return messages


def play(plan, folder):
    rig, messages, first = Rig(folder), [], 0
    while first is not None:
        last = min((step for step in plan.down if step > first), default=max(plan.steps, first))
        messages += messages_of_one_life(rig, plan, first, last)
        if last not in plan.down:
            return messages
        first = next(step for step in range(last, last + 999) if step not in plan.down)
        if plan.covered["damaged queue"] & set(range(last, first)):
            (rig.data / ".peakwire-state" / "samples.json").write_bytes(b'{"next": nu')


def score(plan, messages):
    """Every message counts, also the first of a run: a subscriber may have acted on it."""
    counts, runs = Counter(), {}
    for message in messages:
        runs.setdefault(message["run_id"], []).append(message)
    for sent in runs.values():
        vial = plan.vial_at((sent[0]["injected_ts"] - EPOCH_TS) / 1000)
        wrong = [message for message in sent if message["sample"] != f"vial {vial}"]
        counts["runs"] += 1
        counts["with another name"] += bool(wrong)
        counts["with another name and no flag"] += not all(map(is_flagged, wrong))
        counts["flagged though undisturbed"] += not plan.faults and any(map(is_flagged, sent))
    names = Counter(sent[-1]["sample"] for sent in runs.values() if sent[-1]["sample"])
    counts["samples that name two runs"] += sum(count > 1 for count in names.values())
    assert plan.faults or len(runs) == VIALS
    return counts


def is_flagged(message):
    peaks_say_so = all("sample_uncertain" in peak["flags"] for peak in message["peaks"])
    return "sample_uncertain" in message and peaks_say_so


def main(sequences=200, first_seed=0):
    logging.disable(logging.CRITICAL)
    signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    gc.freeze()
    totals, undisturbed = Counter(), 0
    for seed in range(first_seed, first_seed + sequences):
        plan = Plan(seed)
        with tempfile.TemporaryDirectory() as name:
            counts = score(plan, play(plan, Path(name)))
        totals.update(counts)
        undisturbed += not plan.faults
        if counts["with another name and no flag"] or counts["flagged though undisturbed"]:
            print(f"seed {seed} fails: {', '.join(plan.faults)}", flush=True)
    print(f"{sequences} sequences of {VIALS} vials, {undisturbed} of them undisturbed")
    for what, count in totals.items():
        print(f"{count:6d} {what}")
    return totals["with another name and no flag"] + totals["flagged though undisturbed"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sequences", type=int, default=200)
    parser.add_argument("--first-seed", type=int, default=0)
    sys.exit(bool(main(**vars(parser.parse_args()))))
