"""Replacing a file that another program may have open."""

import time
from contextlib import suppress
from pathlib import Path

REPLACE_PAUSES_S = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1.0)


def replace_file(draft: Path, path: Path) -> None:
    """Windows refuses while a scanner, an indexer or a backup has either file open."""
    for pause_s in REPLACE_PAUSES_S:
        with suppress(PermissionError):
            draft.replace(path)
            return
        time.sleep(pause_s)
    draft.replace(path)
