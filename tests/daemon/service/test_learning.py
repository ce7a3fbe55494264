"""The daemon learns spectra as a sequence goes on."""

import shutil

import numpy as np

from peakwire.daemon import api
from peakwire.daemon.mqtt.messages import RunMessage
from peakwire.drivers.channels import stream_of
from peakwire.drivers.contract import RunBegan, RunBlock, RunEnded
from peakwire.processing.signals import Block
from tests.support.scripted import Rig
from tests.support.spectra import NM, peak

TIME_S = np.arange(0, 300.0)
STREAMS = (stream_of("dad", [f"uv_{nm:g}_mau" for nm in NM], 1),)
AREAS_MAU_S = [(900, 100), (100, 900), (500, 500), (300, 700)]


def mixture(key, areas_mau_s):
    first, second = areas_mau_s
    values = peak("trp", 145, first, TIME_S) + peak("dna", 157, second, TIME_S)
    values += np.random.default_rng(first).normal(0, 0.02, values.shape)
    return RunBlock(key, Block("dad", TIME_S, values)), RunEnded(key, 300, "complete", STREAMS)


async def test_a_result_names_the_runs_it_drew_on_and_its_file_alone_repeats_it(tmp_path):
    settings = {"devices": {"dad": {"driver": "folder"}}, "spectral": {"learn_runs": 2}}
    async with Rig(tmp_path, **settings).daemon() as rig:
        for number, areas_mau_s in enumerate(AREAS_MAU_S):
            key, rig.clock.time_s = f"{number}.D", 400.0 * (number + 1)
            began = RunBegan(key, 400.0 * number, STREAMS, key, key)
            await rig.send(began, *mixture(key, areas_mau_s), device="dad")
            await rig.settle()
    *earlier, last = rig.sent(RunMessage, state="ended")
    assert set(last.learnt_from) - {last.run_id} == {run.run_id for run in earlier[-2:]}
    alone = shutil.move(rig.data / last.file, tmp_path, shutil.copy)
    shutil.rmtree(rig.data)
    assert api.analyze(alone).run.peaks == last.peaks
