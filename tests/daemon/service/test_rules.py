import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from peakwire.config.rules import Rule
from peakwire.daemon.service.rules import RuleMonitor
from peakwire.processing.errors import InputError
from tests.support.settings import load_config

ANTIBODY = {"name": "igg", "when": {"m_g_mol": {"min": 140_000, "max": 160_000}}}
TIME_S = np.arange(0, 60, 0.5)


def during(start_s, end_s, value, otherwise=np.nan):
    return np.where((start_s <= TIME_S) & (end_s > TIME_S), value, otherwise)


def events(rule, cuts=(), **columns):
    monitor = RuleMonitor([Rule(**rule)], "run", delay_s=3.0)
    slices = {"time_s": TIME_S, **columns}
    found = []
    for rows in np.split(np.arange(len(TIME_S)), sorted(cuts)):
        found += monitor.push({name: values[rows] for name, values in slices.items()})
    found += monitor.close()
    assert len({event.id for event in found}) == len(found)
    return [(event.event, event.time_s, event.delay_s) for event in found]


def test_the_delay_is_the_look_ahead_plus_the_wait():
    found = events(ANTIBODY | {"for_s": 5}, m_g_mol=during(10, 30, 150_000, 300_000))
    assert found == [("began", 10, 8), ("ceased", 30, 3)]


def test_a_shorter_spell_is_no_event():
    assert events(ANTIBODY | {"for_s": 5}, m_g_mol=during(10, 14, 150_000)) == []


def test_a_missing_value_or_field_meets_no_condition():
    assert events(ANTIBODY, m_g_mol=during(10, 30, 150_000))[1] == ("ceased", 30, 3)
    assert events(ANTIBODY, c_g_ml=during(10, 30, 1e-4)) == []


def test_release_s_bridges_a_short_break():
    mass = during(10, 30, 150_000)
    mass[TIME_S == 20] = np.nan
    assert len(events(ANTIBODY, m_g_mol=mass)) == 4
    assert events(ANTIBODY | {"release_s": 2}, m_g_mol=mass) == [
        ("began", 10, 3),
        ("ceased", 30, 5),
    ]


def test_no_impurity_needs_the_angle_within_its_threshold():
    columns = {
        "m_g_mol": during(10, 40, 150_000),
        "purity_angle_deg": during(25, 60, 2.0, 0.1),
        "purity_threshold_deg": during(15, 60, 0.5),
    }
    found = events(ANTIBODY | {"no_impurity": True}, **columns)
    assert found == [("began", 15, 3), ("ceased", 25, 3)]


def test_the_end_of_the_run_ends_a_rule():
    assert events(ANTIBODY, m_g_mol=during(50, 99, 150_000))[1] == ("ceased", 59.5, 3)


@given(st.lists(st.integers(0, 120), max_size=8), st.lists(st.booleans(), min_size=24, max_size=24))
def test_events_alternate_and_do_not_depend_on_the_cutting(cuts, spells):
    rule = ANTIBODY | {"for_s": 3, "release_s": 3}
    mass = np.where(np.repeat(spells, 5), 150_000, np.nan)
    found = events(rule, cuts, m_g_mol=mass)
    assert found == events(rule, m_g_mol=mass)
    assert [event for event, _, _ in found] == ["began", "ceased"] * (len(found) // 2)


@pytest.mark.parametrize(
    ("rule", "words"),
    [
        ("{name: a, when: {mw_g_mol: {min: 1}}}", "did you mean m_g_mol"),
        ("{name: a, when: {m_g_mol: {min: 2, max: 1}}}", "min is above max"),
        ("{name: a, when: {m_g_mol: {}}}", "give min, max or both"),
        ("{name: a, for_s: 5}", "needs a condition"),
    ],
)
def test_a_wrong_rule_is_refused_with_its_line(tmp_path, rule, words):
    path = tmp_path / "rig.yaml"
    path.write_text(f"instrument: a\nrules:\n  - {rule}\n", encoding="utf-8")
    with pytest.raises(InputError, match=f"line 3.*{words}"):
        load_config(path)
