"""Simulated runs of a standard, on a rig whose constants are known only roughly."""

import numpy as np

from peakwire.config.loader import merge
from peakwire.config.schema import Config
from peakwire.processing.calibration.monomer import Run
from peakwire.processing.signals import Block, Channel, Stream
from peakwire.simulators.model.table import simulate_table
from tests.support.simulated_rigs import rough_config

BSA = {"dndc_ml_g": 0.185, "extinction_ml_mg_cm": 0.667, "sequence_mass_g_mol": 66430}


def table_run(table, config):
    time_s = table["time_s"]
    names = [name for name in table if name != "time_s"]
    rate_hz = 1 / np.median(np.diff(time_s))
    stream = Stream("table", tuple(map(Channel.named, names)), rate_hz)
    block = Block("table", time_s, np.column_stack([table[name] for name in names]))
    return Run("run.csv", Config.model_validate(config), (stream,), lambda: [block])


def standard_run(scenario, table=None, sample=BSA, **changes):
    config = merge({**rough_config(scenario), "sample": sample}, changes)
    return table_run(table or simulate_table(scenario), config)
