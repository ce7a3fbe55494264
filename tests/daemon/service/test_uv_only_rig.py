"""The scenario of a rig with UV alone, through the daemon and its broker."""

import pytest

from peakwire.simulators.scenario import load_scenario
from tests.support.rigs import lab


def test_a_uv_rig_publishes_masses_and_shares_and_fails_a_check_as_its_column_wears(tmp_path):
    scenario = load_scenario("uv-only").changed(widening_per_run=0.35)
    with lab(tmp_path, scenario, runs=2, speed=300, options=("--runs", 2)) as rig:
        assert rig.daemon.wait() == 0
        rig.subscriber.wait("alarm", cause="check_failed")
        # At this speed one `live` message can stand for a whole peak, but blocks hold every slice.
        blocks = rig.subscriber.on("block/slices")
    live = [mass for block in blocks for mass in block["columns"].get("column_m_g_mol", ())]
    assert any(mass and 50_000 < mass < 500_000 for mass in live)
    fresh, worn = rig.daemon.results
    shares = [fresh[f"{side}_percent"] for side in ("hmw", "main", "lmw")]
    assert shares == pytest.approx([3, 95, 2], abs=0.05)
    assert fresh["peaks"][1]["column_mw_g_mol"] == pytest.approx(148_000, rel=0.03)
    failed = [[c["field"] for c in run["checks"] if not c["passed"]] for run in (fresh, worn)]
    assert failed == [[], ["plates"]]
