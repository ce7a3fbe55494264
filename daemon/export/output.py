"""Files that appear whole or not at all."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from peakwire.processing.errors import InputError


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Where to write what is to stand at `path`, so that no importer sees half of it."""
    # A device, a pipe or a link must stay what it is.
    direct = path.is_symlink() or (path.exists() and not path.is_file())
    draft = path if direct else path.with_name(f".{path.name}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield draft
        if not direct:
            draft.replace(path)
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written: {error.strerror or error}. Close it in other programs, "
            "or choose another place."
        ) from error
    finally:
        if not direct:
            with suppress(OSError):
                draft.unlink()
