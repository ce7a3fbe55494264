"""The `dashboard` section of the configuration."""

from typing import Self

from pydantic import Field, SecretStr, model_validator

from peakwire.config.mqtt import is_loopback
from peakwire.processing.models import Settings


class DashboardSettings(Settings):
    enabled: bool = True
    host: str = "127.0.0.1"
    """Where the dashboard listens. Beyond loopback it needs a password."""
    port: int | None = Field(None, ge=0, le=65535)
    """8050 if that is free, else any."""
    password: SecretStr | None = None
    password_env: str | None = None
    """The environment variable that holds the password."""
    host_names: tuple[str, ...] = ()
    """Names by which browsers reach the dashboard, beside this machine's name and addresses."""

    @model_validator(mode="after")
    def _guarded_beyond_loopback(self) -> Self:
        if not is_loopback(self.host) and not (self.password or self.password_env):
            raise ValueError("listening beyond loopback needs a password or a password_env")
        return self
