"""A configuration as YAML that the loader reads back unchanged."""

import re
from typing import Any

import yaml

_PLAIN_TEXT = re.compile(r"(?!(true|false|null)$)[a-z][a-z0-9_./-]*", re.IGNORECASE)


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: Any) -> bool:
        return True

    def increase_indent(self, flow: bool = False, indentless: bool = False) -> None:
        super().increase_indent(flow, indentless=False)


def _represent_text(dumper: _Dumper, text: str) -> yaml.Node:
    # PyYAML would leave 1e5 bare, which the loader reads as a number.
    style = None if _PLAIN_TEXT.fullmatch(text) else '"'
    return dumper.represent_scalar("tag:yaml.org,2002:str", text, style)


_Dumper.add_representer(str, _represent_text)


def config_text(data: dict[str, Any], heading: str) -> str:
    """`data` is plain: dicts, lists, text, numbers and booleans."""
    body = yaml.dump(
        data,
        Dumper=_Dumper,
        sort_keys=False,
        allow_unicode=True,
        default_flow_style=None,
        width=100,
    )
    return "".join(f"# {line}\n" for line in heading.splitlines()) + body
