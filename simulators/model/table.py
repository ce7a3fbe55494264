"""A simulated run as a plain table, with no device and no wire."""

from pathlib import Path

import numpy as np

from peakwire.simulators.model.rig import SimulatedRig
from peakwire.simulators.model.truth import Experiment, FloatArray

Table = dict[str, FloatArray]


def simulate_table(
    scenario: Experiment,
    rate_hz: float = 2.0,
    *,
    length_s: float | None = None,
    spectra: bool = False,
) -> Table:
    """Columns by name: `time_s`, `ls_<angle>_v`, `uv_<nm>_mau` and `ri_v`.

    With `spectra` there is a UV column for each nm of the diode array's range. A table longer
    than the scenario's injection interval holds several injections.
    """
    time_s = np.arange(round((length_s or scenario.run_s) * rate_hz), dtype=np.float64) / rate_hz
    rig = SimulatedRig(scenario)
    table = {"time_s": time_s}
    for output in scenario.rig.outputs:
        if not output.startswith("uv"):
            table[f"{output}_v"] = rig.volts(output, time_s)
    if "uv" in scenario.rig.detectors:
        uv = scenario.rig.uv
        at_nm = np.array([uv.wavelength_nm])
        if spectra and uv.spectra_nm:
            at_nm = np.arange(uv.spectra_nm[0], uv.spectra_nm[1] + 0.5)
        for nm, column in zip(at_nm, rig.absorbance_mau(at_nm, time_s).T, strict=True):
            table[f"uv_{nm:g}_mau"] = column
    return table


def write_table(table: Table, path: Path) -> Path:
    rows = np.column_stack(list(table.values()))
    np.savetxt(path, rows, "%.8g", ",", header=",".join(table), comments="", encoding="utf-8")
    return path
