"""Holds what a real demo publishes against the schemas in docs/schemas."""

import json
from collections import Counter

from tests.support.brokers import Broker, Subscriber
from tests.support.needs import ROOT, jsonschema
from tests.support.rigs import Daemon

SCHEMAS = ROOT / "docs" / "schemas"
RULE = "rules=[{name: eluting, when: {time_s: {min: 20, max: 40}}, for_s: 2}]"


def strict_validator(name):
    """Stricter than the published schema: a field that it does not describe is an error."""
    schema = json.loads((SCHEMAS / f"{name}.schema.json").read_text(encoding="utf-8"))
    for part in (schema, *schema.get("$defs", {}).values()):
        part.setdefault("additionalProperties", False)
    return jsonschema.Draft202012Validator(schema)


def demo_messages(scenario, speed, folder, settings=(), timeout_s=150):
    """Pairs of schema name and payload, from one run with a rule and two commands."""
    with Broker("nats", folder) as broker, Subscriber(broker.port) as subscriber:
        options = ["--scenario", scenario, "--speed", speed, "--runs", 1, "--set", RULE]
        options += [f"--set={setting}" for setting in ("instrument=demo", *settings)]
        with Daemon(folder, "demo", *options, broker=broker.url) as demo:
            subscriber.wait("status", status="online")
            subscriber.command("demo", "status")
            subscriber.command("demo", "no-such-verb")
            assert demo.wait(timeout_s) == 0
        subscriber.wait("status", status="offline")
    published = [(topic.split("/")[3], payload) for topic, payload, _ in subscriber.received]
    return published + [("result", result) for result in demo.results]


def check(messages):
    """How many messages of each kind there are, and what is wrong with them."""
    counts = Counter(name for name, _ in messages)
    validators = {name: strict_validator(name) for name in counts}
    faults = [
        f"{name} {error.json_path}: {error.message[:200]}"
        for name, payload in messages
        for error in validators[name].iter_errors(payload)
    ]
    for _, payload in messages:
        # Python reads NaN and Infinity, which are not JSON.
        json.dumps(payload, allow_nan=False)
    return counts, faults
