"""The `files` section of the configuration."""

from peakwire.processing.models import Settings


class FileSettings(Settings):
    columns: dict[str, str] = {}  # noqa: RUF012
