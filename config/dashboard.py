"""The `dashboard` section of the configuration."""

from peakwire.processing.models import Settings


class DashboardSettings(Settings):
    enabled: bool = True
    host: str = "127.0.0.1"
    port: int | None = None
