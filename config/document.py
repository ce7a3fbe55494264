"""YAML as plain data that remembers where each key stood."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from peakwire.config.text import read_text
from peakwire.processing.errors import InputError

MAX_BYTES = 256 * 1024
MAX_DEPTH = 20
MAX_VALUES = 50_000

KeyPath = tuple[str | int, ...]

# YAML 1.2's rules. PyYAML's own read 1e-4 as text, no as false, 010 as 8 and 1:30 as 90.
_INTEGER = re.compile(r"[-+]?(0|[1-9][0-9]{0,17})")
_FLOAT = re.compile(r"[-+]?(([0-9]+\.[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?|[0-9]+[eE][-+]?[0-9]+)")
_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
# Single backslashes after a drive, a dot or a server's name were not meant as escapes.
_WINDOWS_PATH = re.compile(
    r"""(?:^|(?<=[:,\[-])|(?<=[:,-][ \t]))[ \t]{0,80}"(?:[A-Za-z]:|\.\.?|~|\\\\[\w.$-]+)"""
    r"""(?:\\[^\\"\n]+)+\\?"(?=[ \t]*(?:$|[#,}\]]))""",
    re.MULTILINE,
)
_PATH_KEY = re.compile(r"(dir|folder|file|library|blank|port)$")
_BACKSLASH = (
    "in double quotes a backslash begins an escape, such as \\n for a line feed. Put a Windows "
    "path in single quotes, or write it with /."
)
_ODD_SPACES = str.maketrans("\t\xa0\u202f", "   ")


@dataclass(frozen=True)
class Document:
    data: Any
    origin: str
    lines: dict[KeyPath, int] = field(default_factory=dict)

    def under(self, *keys: str) -> "Document":
        """The same data, as the value of a nested key."""
        data = self.data
        for key in reversed(keys):
            data = {key: data}
        lines = {(*keys, *path): line for path, line in self.lines.items()}
        return Document(data, self.origin, lines)

    def depth_of(self, path: KeyPath) -> int:
        """How many of the path's leading keys this document has."""
        node = self.data
        for depth, key in enumerate(path):
            children = dict(enumerate(node)) if isinstance(node, list) else node
            if not isinstance(children, dict) or key not in children:
                return depth
            node = children[key]
        return len(path)

    def place_of(self, path: KeyPath) -> str:
        line = self.lines.get(path[: self.depth_of(path)])
        return f"{self.origin}, line {line}" if line else self.origin


def read_yaml(path: Path) -> Document:
    document = parse_yaml(read_text(path, MAX_BYTES), str(path))
    if document.data is None:
        raise InputError(f"{path}: the file has no settings.")
    if not isinstance(document.data, dict):
        raise InputError(f"{path}: expected YAML with one `key: value` on each line.")
    return document


def parse_yaml(text: str, origin: str) -> Document:
    try:
        text = _with_spaces(_WINDOWS_PATH.sub(_escaped, text), origin)
        _check_depth(text, origin)
        root = yaml.compose(text, Loader=yaml.BaseLoader)
    except yaml.MarkedYAMLError as error:
        # str(error) quotes the line, which may hold a password.
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        if "double-quoted" in (error.context or "") and "escape" in (error.problem or ""):
            raise InputError(f"{origin}{line}: {_BACKSLASH}") from None
        raise InputError(
            f"{origin}{line}: not valid YAML: {error.problem}. Write `key: value`, indent with "
            "spaces, and begin a title or a comment with #."
        ) from None
    except yaml.YAMLError:
        raise InputError(f"{origin}: not a text file; save it as plain YAML.") from None
    builder = _Builder(origin)
    return Document(builder.build(root, ()) if root else None, origin, builder.lines)


def _escaped(match: re.Match[str]) -> str:
    return match[0].replace("\\", "\\\\")


def _with_spaces(text: str, origin: str) -> str:
    """Tabs and no-break spaces between words as spaces, for PyYAML takes neither."""
    spaced = text.translate(_ODD_SPACES)
    if spaced == text:
        return text
    characters, brackets, line = list(spaced), 0, -1
    for token in yaml.scan(spaced, Loader=yaml.BaseLoader):
        start, end = token.start_mark, token.end_mark
        if start.index == end.index:
            continue
        indent = text[start.index - start.column : start.index] if start.line > line else ""
        if "\t" in indent and not indent.strip() and not brackets:
            raise InputError(
                f"{origin}, line {start.line + 1}: not valid YAML: a tab indents this line. "
                "Indent with spaces."
            )
        line = start.line
        if not isinstance(token, yaml.ScalarToken):
            brackets += (spaced[start.index] in "[{") - (spaced[start.index] in "]}")
        if brackets > MAX_DEPTH:
            break
        if isinstance(token, yaml.ScalarToken):
            own = text[start.index : end.index]
            characters[start.index : end.index] = own.replace("\t", " ") if token.plain else own
    return "".join(characters)


def _check_depth(text: str, origin: str) -> None:
    depth = 0
    for event in yaml.parse(text, Loader=yaml.BaseLoader):
        depth += isinstance(event, yaml.CollectionStartEvent)
        depth -= isinstance(event, yaml.CollectionEndEvent)
        if depth > MAX_DEPTH:
            raise InputError(f"{origin}: nested deeper than the limit of {MAX_DEPTH} levels.")


class _Builder:
    def __init__(self, origin: str) -> None:
        self.origin = origin
        self.lines: dict[KeyPath, int] = {}
        self.values = 0

    def build(self, node: yaml.Node, path: KeyPath) -> Any:
        self.values += 1
        if self.values > MAX_VALUES or len(path) > MAX_DEPTH:
            raise InputError(
                f"{self.origin}: past the limit of {MAX_VALUES:,} values or {MAX_DEPTH} levels, "
                "counting each use of an alias."
            )
        self.lines.setdefault(path, node.start_mark.line + 1)
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, path)
        if isinstance(node, yaml.SequenceNode):
            return [self.build(item, (*path, index)) for index, item in enumerate(node.value)]
        quoted = isinstance(node, yaml.ScalarNode) and node.style
        is_path = path and _PATH_KEY.search(str(path[-1]))
        if quoted == '"' and is_path and re.search(r"[\x00-\x1f\x85\u2028\u2029]", node.value):
            raise InputError(f"{self.origin}, line {node.start_mark.line + 1}: {_BACKSLASH}")
        if quoted or path[-1:] == ("name",):
            return node.value
        value = _scalar(node.value)
        is_login = path[-1:] in (("username",), ("password",))
        return node.value if is_login and value is not None else value

    def _mapping(self, node: yaml.MappingNode, path: KeyPath) -> dict[str, Any]:
        mapping: dict[str, Any] = {}
        for key_node, value_node in node.value:
            line = key_node.start_mark.line + 1
            if not isinstance(key_node, yaml.ScalarNode):
                raise InputError(f"{self.origin}, line {line}: a key must be plain text.")
            key = key_node.value
            if key in mapping:
                raise InputError(
                    f"{self.origin}, line {line}: {key} already stands on line "
                    f"{self.lines[(*path, key)]}. Keep one of them."
                )
            self.lines[(*path, key)] = line
            mapping[key] = self.build(value_node, (*path, key))
        return mapping


def _scalar(text: str) -> Any:
    if _INTEGER.fullmatch(text):
        return int(text)
    if _FLOAT.fullmatch(text):
        return float(text)
    return _WORDS.get(text.lower(), text)
