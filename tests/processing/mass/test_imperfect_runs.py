"""One simulated run of each fault, through the whole pipeline."""

import pytest

from tests.support.imperfect import FAULTS, final_peaks, imperfect_run, score


@pytest.mark.parametrize("seed", range(len(FAULTS)), ids=list(FAULTS))
def test_no_value_is_silently_wrong(seed):
    made = imperfect_run(seed)
    scores = score(made.truth(), final_peaks(made.run()))
    assert [one for one in scores if one.is_silently_wrong] == []
    assert next(one for one in scores if one.field == "mw_g_mol").is_right
