"""The most that a data file may hold."""

from peakwire.processing.errors import InputError

MAX_FILE_BYTES = 512 * 2**20
MAX_UNPACKED_BYTES = 128 * 2**20
MAX_COLUMNS = 4096
MAX_ROWS = 5_000_000
MAX_VALUES = 40_000_000
MAX_STREAMS = 256
MAX_FOLDER_ENTRIES = 1000
MAX_TIME_S = 7 * 86_400.0


def check_shape(origin: str, rows: int, columns: int) -> None:
    """Refuse a table of this shape, before memory is taken for it."""
    for count, limit, what in (
        (columns, MAX_COLUMNS, "columns"),
        (rows, MAX_ROWS, "rows"),
        (rows * columns, MAX_VALUES, "values"),
    ):
        if count > limit:
            raise InputError(
                f"{origin}: too large: past the limit of {limit:,} {what}. Export a shorter run, "
                "a lower rate or fewer channels."
            )
