"""JSON Schemas and an AsyncAPI document, generated from the result types.

`python -m peakwire.daemon.schemas docs/schemas` writes them.
"""

import argparse
import ast
import inspect
import json
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import yaml
from pydantic import BaseModel, Field
from pydantic.json_schema import GenerateJsonSchema, JsonSchemaMode, JsonSchemaValue
from pydantic_core import core_schema

from peakwire.daemon.mqtt import messages
from peakwire.daemon.mqtt.tof_messages import TofMessage
from peakwire.processing.results import RunResult
from peakwire.processing.sample import Sample


class Topic(NamedTuple):
    address: str
    payload: type[BaseModel]
    summary: str
    qos: int = 1
    retain: bool = False


class CommandPayload(messages.Command):
    """Sent to `cmd/<verb>`. Each verb takes only its own arguments."""

    sample: Sample | None = None
    """For `sample`, and optional for `start` and `assign`."""
    samples: list[Sample] = Field(default_factory=list)
    """For `queue`."""
    run_id: str | None = None
    """For `assign`, and optional for `skip`."""
    count: int = 1
    """For `skip`."""
    past: bool = False
    """For `confirm`."""
    who: str | None = None
    reason: str | None = None
    """Both are kept with the runs that `skip`, `confirm` or `assign` correct."""
    label: str | None = None
    """For the TOF verbs `spot` and `reference`."""


TOPICS = {
    "status": Topic("status", messages.StatusMessage, "The daemon and its devices.", retain=True),
    "meta": Topic("meta", messages.MetaMessage, "Channels, units and rates.", retain=True),
    "run": Topic("run", messages.RunMessage, "The current or last run.", retain=True),
    "live": Topic("live", messages.LiveMessage, "The newest slice, up to 10 a second.", qos=0),
    "block": Topic("block/{stream}", messages.BlockMessage, "Every sample and slice.", qos=0),
    "peak": Topic("peak", messages.PeakMessage, "A peak: first provisional, then final."),
    "tof": Topic("tof", TofMessage, "A TOF spot, calibration or comparison."),
    "rule": Topic("rule", messages.RuleMessage, "A rule began or ceased to hold."),
    "alarm": Topic("alarm", messages.AlarmMessage, "A fault, or its end."),
    "command": Topic("cmd/{verb}", CommandPayload, "A command. Retained ones are ignored."),
    "reply": Topic("reply/{client}", messages.ReplyMessage, "The answer to a command."),
}
_PARAMETERS = {
    "instrument": "The daemon's `instrument` setting.",
    "stream": "A stream named in `meta`, `slices` or `late_slices`.",
    "verb": "start, stop, abort, sample, queue, skip, confirm, assign or status; with TOF also "
    "spot, end_spot, reference and forget_spots.",
    "client": "The command's `client` field.",
}


class _AsPublished(GenerateJsonSchema):
    """A missing value is left out, never null, and every other field is always sent."""

    def model_field_schema(self, schema: core_schema.ModelField) -> JsonSchemaValue:
        return self.generate_inner(_without_null(schema["schema"]))

    def model_schema(self, schema: core_schema.ModelSchema) -> JsonSchemaValue:
        described = super().model_schema(schema)
        for name, text in _field_docstrings(schema["cls"]).items():
            if name in described["properties"]:
                described["properties"][name]["description"] = text
        return described

    def field_is_required(self, field: Any, total: bool) -> bool:
        if self.mode == "validation":
            return super().field_is_required(field, total)
        return _without_null(field["schema"]) is field["schema"]

    def default_schema(self, schema: core_schema.WithDefaultSchema) -> JsonSchemaValue:
        if self.mode == "validation":
            return super().default_schema(schema)
        return self.generate_inner(schema["schema"])

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def _field_docstrings(model: type[BaseModel]) -> dict[str, str]:
    """Read here alone: pydantic would parse every model's source whenever a command starts."""
    texts = {}
    for base in reversed(model.__mro__):
        if issubclass(base, BaseModel) and base is not BaseModel:
            [definition] = ast.parse(inspect.getsource(base)).body
            assert isinstance(definition, ast.ClassDef)
            for pair in pairwise(definition.body):
                match pair:
                    case ast.AnnAssign(ast.Name(name)), ast.Expr(ast.Constant(str(text))):
                        texts[name] = inspect.cleandoc(text)
    return texts


def _without_null(schema: Any) -> Any:
    inner = schema["schema"] if schema["type"] == "default" else schema
    return inner["schema"] if inner["type"] == "nullable" else schema


def json_schema(model: type[BaseModel]) -> dict[str, Any]:
    mode: JsonSchemaMode = "validation" if model is CommandPayload else "serialization"
    schema = model.model_json_schema(schema_generator=_AsPublished, mode=mode)
    return {"$schema": _AsPublished.schema_dialect, **schema}


def asyncapi() -> dict[str, Any]:
    return {
        "asyncapi": "3.0.0",
        "info": {
            "title": "peakwire",
            "version": "1",
            "description": "Live molar mass, dn/dc and spectral purity from HPLC detectors. "
            "Later versions may add fields; those here keep their names and meaning.",
        },
        "defaultContentType": "application/json",
        "servers": {"default": {"host": "127.0.0.1:1883", "protocol": "mqtt"}},
        "channels": {name: _channel(name, topic) for name, topic in TOPICS.items()},
        "operations": {name: _operation(name, topic) for name, topic in TOPICS.items()},
    }


def _channel(name: str, topic: Topic) -> dict[str, Any]:
    address = f"{messages.TOPIC_ROOT}/{{instrument}}/{topic.address}"
    used = [key for key in _PARAMETERS if f"{{{key}}}" in address]
    return {
        "address": address,
        "summary": topic.summary,
        "parameters": {key: {"description": _PARAMETERS[key]} for key in used},
        "messages": {name: {"payload": {"$ref": f"./{name}.schema.json"}}},
    }


def _operation(name: str, topic: Topic) -> dict[str, Any]:
    return {
        "action": "receive" if topic.payload is CommandPayload else "send",
        "channel": {"$ref": f"#/channels/{name}"},
        "bindings": {"mqtt": {"qos": topic.qos, "retain": topic.retain}},
    }


def documents() -> dict[str, str]:
    """The text of each file, by its name. `result` is a line of `peakwire analyze --json`."""
    models = {name: topic.payload for name, topic in TOPICS.items()}
    models["result"] = RunResult
    texts = {
        f"{name}.schema.json": json.dumps(json_schema(model), indent=2, ensure_ascii=False) + "\n"
        for name, model in models.items()
    }
    return {**texts, "asyncapi.yaml": yaml.safe_dump(asyncapi(), sort_keys=False, width=100)}


def main() -> None:
    parser = argparse.ArgumentParser(description="Write the JSON Schemas and asyncapi.yaml.")
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in documents().items():
        (folder / name).write_text(text, encoding="utf-8", newline="\n")


if __name__ == "__main__":
    main()
