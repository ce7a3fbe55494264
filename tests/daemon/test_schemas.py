import json
import subprocess
import sys
import tomllib
from fnmatch import fnmatch

import pytest
import yaml

from peakwire.daemon.schemas import documents
from tests.support.brokers import Broker, Subscriber
from tests.support.needs import ROOT, jsonschema
from tests.support.published import SCHEMAS, check, demo_messages, strict_validator

LIVE = {"ts": 1, "seq": 1, "run_id": "r", "time_s": 2.0}


def test_the_committed_files_are_current():
    committed = {path.name: path.read_text(encoding="utf-8") for path in SCHEMAS.iterdir()}
    assert committed == documents(), "run: python -m peakwire.daemon.schemas docs/schemas"


def test_each_channel_has_a_valid_schema_and_only_blocks_allow_null():
    texts = documents()
    channels = yaml.safe_load(texts["asyncapi.yaml"])["channels"]
    assert channels["block"]["address"] == "peakwire/v1/{instrument}/block/{stream}"
    for name, channel in channels.items():
        text = texts[channel["messages"][name]["payload"]["$ref"].removeprefix("./")]
        jsonschema.Draft202012Validator.check_schema(json.loads(text))
        assert ('"null"' in text) == (name == "block")


@pytest.mark.parametrize(
    "change", [{"m_g_mol": None}, {"m_g_mol": "66430"}, {"run_id": 1}, {"undocumented": 1}]
)
def test_a_wrong_message_fails(change):
    assert strict_validator("live").is_valid(LIVE)
    assert not strict_validator("live").is_valid(LIVE | change)


def test_lists_are_required_and_measurements_are_not():
    required = json.loads(documents()["peak.schema.json"])["required"]
    assert {"ts", "seq", "id", "flags", "components"} <= set(required)
    assert "mw_g_mol" not in required


def test_every_message_of_a_demo_validates(tmp_path):
    counts, faults = check(demo_messages("peg-rnase", 80, tmp_path))
    assert faults == []
    assert {"status", "meta", "run", "live", "block", "peak", "rule", "reply", "result"} <= set(
        counts
    )


def test_the_example_subscriber_prints_each_final_peak_once(tmp_path):
    peak = {"id": "a", "grade": "final", "sample": "BSA", "mw_g_mol": 66430.0, "flags": []}
    messages = [
        ("peak", peak | {"id": "b", "grade": "provisional"}),
        ("peak", peak),
        ("peak", peak),
        ("rule", {"id": "c", "rule": "collect", "event": "began"}),
    ]
    with Broker("nats", tmp_path) as broker, Subscriber(broker.port) as sender:
        command = [
            sys.executable,
            ROOT / "docs/examples/subscriber.py",
            "127.0.0.1",
            str(broker.port),
        ]
        with subprocess.Popen(command, stdout=subprocess.PIPE, encoding="utf-8") as example:
            try:
                assert example.stdout.readline() == "Listening.\n"
                for topic, payload in messages:
                    sender.client.publish(f"peakwire/v1/a/{topic}", json.dumps(payload), 1)
                lines = {example.stdout.readline(), example.stdout.readline()}
            finally:
                example.kill()
    assert lines == {"a 'BSA' 66,430 g/mol\n", "a rule 'collect' began\n"}


def test_the_telegraf_example_keeps_the_doubts_of_a_mass():
    text = (ROOT / "docs" / "examples" / "telegraf.conf").read_text(encoding="utf-8")
    (consumer,) = tomllib.loads(text)["inputs"]["mqtt_consumer"]
    for field in ("flags_0", "doubtful_1"):
        assert any(fnmatch(field, pattern) for pattern in consumer["json_string_fields"])
        assert not any(fnmatch(field, pattern) for pattern in consumer["fieldexclude"])
