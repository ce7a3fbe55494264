"""Commented configurations, one for each kind of rig. A file's first line sums it up."""

from pathlib import Path

_FOLDER = Path(__file__).parent
_INCLUDE = "#include "


def example_kinds() -> dict[str, str]:
    paths = sorted(_FOLDER.glob("*.yaml"))
    return {path.stem: _lines(path)[0].removeprefix("# ").strip() for path in paths}


def example_text(kind: str) -> str:
    """The whole file, with the parts that several kinds share in their places."""
    lines = []
    for line in _lines(_FOLDER / f"{kind}.yaml"):
        part = line.removeprefix(_INCLUDE).strip()
        lines += _lines(_FOLDER / "parts" / part) if line.startswith(_INCLUDE) else [line]
    return "".join(lines)


def _lines(path: Path) -> list[str]:
    return path.read_text(encoding="utf-8").splitlines(keepends=True)
