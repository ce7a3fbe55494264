import json
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from peakwire.config.mqtt import MqttSettings
from peakwire.daemon.dashboard.history import Cursor, Recent, Series
from peakwire.daemon.dashboard.subscriber import MOST_INSTRUMENTS, Subscriber
from peakwire.daemon.schemas import TOPICS
from peakwire.drivers.mqtt_link import Packet

PEAK = {"peak_id": 1, "kind": "sample", "start_s": 1, "apex_s": 2, "end_s": 3}
RUN = {"state": "running", "sample": "BSA", "started_ts": 1000, "trigger": "contact"}
SPECTRA = [
    {"name": f"uv_{nm}_au", "stream": "dad", "detector": "uv", "unit": "au", "position": nm}
    | {"rate_hz": 80, "delay_s": 2}
    for nm in range(200, 712)
]
VALID = {
    "status": {"status": "online"},
    "meta": {"version": "1", "channels": SPECTRA[:6]},
    "run": {"run_id": "a", **RUN},
    "live": {"run_id": "a", "time_s": 1},
    "peak": {"id": "1", "sample": "", "run_id": "a", "grade": "final", **PEAK},
    "alarm": {"id": "1", "cause": "silent", "message": "No data."},
    "tof": {"id": "1", "kind": "spot", "run_id": "a", "device": "d", "spot_id": "s"}
    | {"label": "l", "shots": 1, "traces": 1},
    "block/dad": {"run_id": "a", "first_index": 0, "time_s": [1], "columns": {"uv_200_au": [1]}},
}


def new_subscriber():
    return Subscriber(MqttSettings(brokers=("mqtt://127.0.0.1:1",)))


@pytest.fixture
def subscriber():
    return new_subscriber()


def send(subscriber, topic, instrument="hplc", **fields):
    subscriber.receive(Packet(f"peakwire/v1/{instrument}/{topic}", json.dumps(fields).encode()))


def shown(subscriber, name):
    instrument = subscriber.instruments["hplc"]
    if name in instrument.series:
        return instrument.series[name].since(Cursor())["columns"]
    return json.loads(instrument.part(name))


def send_slices(subscriber, run_id, time_s):
    columns = {"m_g_mol": [66_430] * len(time_s), "unknown": [1] * len(time_s)}
    send(subscriber, "block/slices", run_id=run_id, first_index=0, time_s=time_s, columns=columns)


def test_a_long_series_stays_small_even_and_whole_for_a_browser():
    series, cursor, copy = Series(100, 1), Cursor(), []
    for start in range(0, 20_000, 37):
        time_s = list(range(start, start + 37))
        series.extend(time_s, {"kept": time_s, "one too many": time_s})
        change, cursor = series.since(cursor), series.cursor
        copy = ([] if change["replace"] else copy) + change["columns"]["kept"]
    assert series.since(Cursor())["columns"] == {"time_s": copy, "kept": copy}
    assert 50 <= len(copy) <= 100
    assert copy[0] == 0
    assert max(b - a for a, b in zip(copy, [*copy[1:], 20_016], strict=True)) < 400


def test_recent_results_are_bounded_in_number_and_size():
    recent = Recent(most_items=3, most_bytes=20)
    for key in (1, 2, 3, 3, 4):
        recent.put(key, key)
    assert recent.json() == "[2,3,4]"
    recent.put(5, "x" * 17)
    assert json.loads(recent.json()) == [4, "x" * 17]


def test_slices_that_overtake_their_run_message_are_kept(subscriber):
    send_slices(subscriber, "a", [1, 2])
    send(subscriber, "run", run_id="a", **RUN)
    assert shown(subscriber, "slices") == {"time_s": [1, 2], "m_g_mol": [66_430, 66_430]}


def test_another_runs_end_does_not_displace_the_current_one(subscriber):
    send(subscriber, "run", run_id="a", **RUN)
    send(subscriber, "run", run_id="b", **RUN | {"started_ts": 2000})
    send_slices(subscriber, "b", [1])
    send_slices(subscriber, "a", [600])
    send(subscriber, "peak", **VALID["peak"])
    send(subscriber, "run", run_id="a", **RUN)
    send(subscriber, "run", run_id="a", **RUN | {"state": "ended"})
    send(subscriber, "run", run_id="watched", **RUN | {"state": "ended", "started_ts": 3000})
    assert shown(subscriber, "run")["run_id"] == "b"
    assert (shown(subscriber, "slices")["time_s"], shown(subscriber, "peaks")) == ([1], [])


def test_a_final_result_that_arrives_in_the_next_run_is_shown(subscriber):
    send(subscriber, "run", run_id="a", **RUN)
    send(subscriber, "run", run_id="b", **RUN | {"started_ts": 2000, "sample": "next"})
    assert shown(subscriber, "previous")["outcome"] is None
    check = {"field": "plates", "passed": False, "message": "Too few plates."}
    ended = {"state": "ended", "outcome": "complete", "peaks": [VALID["peak"]], "checks": [check]}
    send(subscriber, "run", run_id="a", **RUN | ended, hmw_percent=2.5, main_percent=97.5)
    previous = shown(subscriber, "previous")
    assert (previous["sample"], previous["peaks"][0]["grade"]) == ("BSA", "final")
    assert previous["totals"]["checks"] == [{"passed": False, "message": "Too few plates."}]
    assert [text for _, text in previous["totals"]["facts"]] == ["2.50 %", "97.50 %"]
    assert (shown(subscriber, "run")["sample"], shown(subscriber, "peaks")) == ("next", [])


def test_final_peaks_replace_all_provisional_ones(subscriber):
    send(subscriber, "run", **VALID["run"])
    vanishing = VALID["peak"] | {"peak_id": 2, "grade": "provisional"}
    send(subscriber, "peak", **vanishing)
    ended = {"state": "ended", "outcome": "complete", "peaks": [VALID["peak"]]}
    send(subscriber, "run", **VALID["run"] | ended)
    send(subscriber, "peak", **vanishing)
    assert [(peak["peak_id"], peak["grade"]) for peak in shown(subscriber, "peaks")] == [
        (1, "final")
    ]


def test_the_map_is_thinned_shifted_and_zeroed(subscriber):
    send(subscriber, "meta", version="1", channels=SPECTRA)
    columns = {channel["name"]: [0.5, 0.5, 0.6] for channel in SPECTRA}
    send(subscriber, "block/dad", run_id="a", first_index=0, time_s=[10, 11, 12], columns=columns)
    found = shown(subscriber, "map")
    assert (len(found), found["time_s"], found["280"]) == (65, [8, 9, 10], [0, 0, 100])


def test_a_raw_signal_stands_in_until_the_slices_have_it(subscriber):
    channel = {"name": "ri_v", "stream": "daq", "detector": "ri", "unit": "v", "rate_hz": 1}
    send(subscriber, "meta", version="1", channels=[channel])
    block = {"run_id": "a", "first_index": 0}
    send(subscriber, "block/daq", **block, time_s=[1, 2, 3], columns={"ri_v": [5, 5, 7]})
    send(subscriber, "block/slices", **block, time_s=[1], columns={"ri_riu": [0]})
    send(subscriber, "block/daq", **block, time_s=[4], columns={"ri_v": [9]})
    assert shown(subscriber, "ri")["ri"] == [0, 0, 2]


def test_each_kind_is_shown_by_its_usual_channel_and_in_its_own_unit(subscriber):
    named = [("ls", "v", 45), ("ls", "v", 90), ("conductivity", "us_cm", None)]
    channels = [
        {"name": f"{kind}{at}", "stream": "daq", "detector": kind, "unit": unit, "position": at}
        for kind, unit, at in named
    ]
    send(subscriber, "meta", version="1", channels=[one | {"rate_hz": 1} for one in channels])
    block = {"run_id": "a", "first_index": 0, "time_s": [1, 2, 3]}
    send(subscriber, "block/daq", **block, columns={"conductivityNone": [0, 0, 500]})
    send(subscriber, "block/slices", **block, columns={"ls_per_cm": [0, 0, 2e-6]})
    styles = [(one["name"], one["unit"]) for one in shown(subscriber, "rig")["signals"]]
    assert styles == [("LS 90°", "10⁻⁶ /cm"), ("Conductivity", "mS/cm")]
    assert shown(subscriber, "conductivity")["conductivity"] == [0, 0, 0.5]
    assert shown(subscriber, "slices")["ls"] == [0, 0, 2]


def test_a_monitor_goes_on_across_the_start_of_a_run(subscriber):
    send(subscriber, "meta", **VALID["meta"] | {"channels": SPECTRA[:1]})
    for run_id, time_s in ((None, [700, 701]), ("a", [5, 6])):
        block = {"first_index": 0, "time_s": time_s, "columns": {"uv_200_au": [1, 1]}}
        send(subscriber, "block/dad", run_id=run_id, **block)
    assert shown(subscriber, "monitors")[0]["time_s"] == [700, 701, 702, 703]


def test_the_main_peak_is_the_largest(subscriber):
    send(subscriber, "run", **VALID["run"])
    for peak_id, mass_ug in enumerate([5, 90, 1], 1):
        peak = {"peak_id": peak_id, "mass_ug": mass_ug, "apex_s": 60 * peak_id}
        send(subscriber, "peak", **VALID["peak"] | peak)
    assert subscriber.instruments["hplc"].summary()["main_peak"] == "at 2.00 min"


def test_an_alarm_is_cleared_by_its_cause_and_device(subscriber):
    send(subscriber, "alarm", **VALID["alarm"], device="daq")
    send(subscriber, "alarm", **VALID["alarm"], device="dad")
    send(subscriber, "alarm", **VALID["alarm"] | {"id": "2"}, device="daq", active=False)
    assert subscriber.instruments["hplc"].summary()["alarms"] == 1


def test_silence_is_stale(subscriber):
    send(subscriber, "status", status="online")
    instrument = subscriber.instruments["hplc"]
    assert instrument.summary()["stale_s"] == 0
    instrument.heard_s -= 30
    assert instrument.summary()["stale_s"] >= 30


def test_instruments_are_bounded_and_offline_ones_give_way(subscriber):
    for index in range(MOST_INSTRUMENTS + 5):
        send(subscriber, "status", f"hplc-{index}", status="online")
    assert (len(subscriber.instruments), subscriber.is_crowded) == (MOST_INSTRUMENTS, True)
    send(subscriber, "status", "hplc-3", status="offline")
    send(subscriber, "status", "new", status="online")
    assert "new" in subscriber.instruments
    assert "hplc-3" not in subscriber.instruments


@pytest.mark.parametrize(
    "payload", [b"\xff", b"[" * 100_000, b"null", b'{"status": 1}', b" " * 2_000_000], ids=len
)
def test_a_malformed_payload_is_dropped(subscriber, payload):
    for topic in VALID:
        subscriber.receive(Packet(f"peakwire/v1/hplc/{topic}", payload))
    send(subscriber, "status", "<b>", status="online")
    assert subscriber.instruments == {}


ODD_NUMBERS = st.sampled_from([0, -1, 1e308, -1e308, 5e-324, 10**400, math.nan, math.inf, 66_430])
ODD_VALUES = ODD_NUMBERS | st.lists(ODD_NUMBERS, max_size=3) | st.sampled_from([None, "<b>"])


@given(st.data())
def test_no_payload_spoils_what_the_browsers_get(data):
    subscriber = new_subscriber()
    for topic, valid in VALID.items():
        names = sorted(TOPICS[topic.partition("/")[0]].payload.model_fields)
        send(subscriber, topic, **valid)
        send(
            subscriber,
            topic,
            **valid | data.draw(st.dictionaries(st.sampled_from(names), ODD_VALUES, max_size=2)),
        )
    instrument = subscriber.instruments["hplc"]
    everything = [shown(subscriber, name) for name in (*instrument.versions, *instrument.series)]
    assert "hplc" in json.dumps([everything, instrument.summary()], allow_nan=False)
