"""Errors in settings, told by key and line."""

import difflib
import re
from collections.abc import Iterator, Sequence
from typing import Any, TypeVar, get_args, get_origin

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from peakwire.config.document import Document, KeyPath
from peakwire.processing.errors import InputError

ModelT = TypeVar("ModelT", bound=BaseModel)
MAX_REPORTED = 10
_COMMA_CURE = "Write numbers with a decimal point and no thousands separator"


def validate(
    model: type[ModelT], data: Any, sources: Sequence[Document], at: KeyPath = ()
) -> ModelT:
    """`data` as a `model`. It stands at the key `at` in `sources`, of which later ones win."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        lines = [
            f"{locate((*at, *details['loc']), sources)}: {_explain(model, details)}"
            for details in error.errors()[:MAX_REPORTED]
        ]
        raise InputError("\n".join(lines)) from None


def locate(path: KeyPath, sources: Sequence[Document]) -> str:
    """The file, line and dotted key of a setting."""
    path = tuple(key for key in path if key != "[key]")
    parts = [".".join(map(str, path))] if path else []
    if sources:
        source = max(reversed(sources), key=lambda document: document.depth_of(path))
        parts.insert(0, source.place_of(path))
    return ": ".join(parts)


def _explain(model: type[BaseModel], details: ErrorDetails) -> str:
    if details["type"] == "extra_forbidden":
        return _unknown_key(model, details["loc"])
    if details["type"] == "missing":
        return "this key is required. Add it."
    if details["type"] in ("model_type", "dict_type"):
        return "expected a section of `key: value` lines."
    message = details["msg"].removeprefix("Value error, ").rstrip(".")
    message = message.replace("Input should", "should").replace("valid tuple", "list")
    value = details["input"]
    if isinstance(value, str) and re.fullmatch(r"[-+]?\d[\d.' ]*[,' ][\d,.eE+-]+", value):
        return f"{value} has a comma or a space in it. {_COMMA_CURE}."
    return f"{message}."


def _unknown_key(model: type[BaseModel], path: KeyPath) -> str:
    key = str(path[-1])
    if key[:1].isdigit():
        return f"unknown key, perhaps the rest of a number. {_COMMA_CURE}."
    section: list[type[BaseModel]] = [model]
    for step in path[:-1]:
        inner = [m.model_fields[str(step)].annotation for m in section if step in m.model_fields]
        section = [found for annotation in inner for found in _models(annotation)] or section
    known = sorted({name for candidate in section for name in candidate.model_fields})
    elsewhere = [name for name in _dotted_keys(model) if name.endswith(f".{key.lower()}")]
    extended = [name for name in known if name.startswith(f"{key.lower()}_")]
    nearest = (
        difflib.get_close_matches(key.lower(), known, n=1, cutoff=0.8)
        or extended
        or elsewhere
        or difflib.get_close_matches(key.lower(), known, n=1, cutoff=0.55)
    )
    if nearest:
        return f"unknown key. Did you mean {nearest[0]}?"
    return f"unknown key. The keys here are {', '.join(known)}." if known else "leave this out."


def _models(annotation: Any) -> Iterator[type[BaseModel]]:
    plain_class = get_origin(annotation) is None and isinstance(annotation, type)
    if plain_class and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _models(argument)


def _dotted_keys(model: type[BaseModel]) -> Iterator[str]:
    for name, info in model.model_fields.items():
        yield name
        for inner in _models(info.annotation):
            yield from (f"{name}.{key}" for key in _dotted_keys(inner))
