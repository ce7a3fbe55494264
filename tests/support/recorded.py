"""Run files of simulated runs, made without a daemon."""

import numpy as np

from peakwire.config.loader import Layers
from peakwire.config.schema import Config
from peakwire.daemon.offline.analysis import analyze_file
from peakwire.daemon.store import database
from peakwire.daemon.store.format import block_row, meta_row, new_header, result_row
from peakwire.processing.signals import Block, Channel, Stream
from peakwire.simulators.model.table import simulate_table
from peakwire.simulators.scenario import load_scenario


def record_run(path, scenario_name="bsa", sample_name=None, spectra=False):
    scenario = load_scenario(scenario_name)
    if sample_name:
        scenario = scenario.changed(config={"sample": {"name": sample_name}})
    config = Config.model_validate(scenario.config)
    table = simulate_table(scenario, rate_hz=1, spectra=spectra)
    time_s = table.pop("time_s")
    stream = Stream("table", tuple(map(Channel.named, table)), 1.0)
    header = new_header(path.stem, "file", config, (stream,))
    block = Block("table", time_s, np.column_stack(list(table.values())))
    database.create(path, [*header.rows(), block_row(block), meta_row("outcome", "complete")])
    result = analyze_file(path, Layers()).analysis.run.to_dict()
    database.append(path, [result_row(header.started_ts, header.config, result)])
    return path
