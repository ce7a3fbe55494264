"""The `mqtt` section of the configuration."""

import ipaddress
import os
import re
from typing import NamedTuple, Self
from urllib.parse import quote, unquote, urlsplit

from pydantic import Field, SecretStr, field_validator, model_validator

from peakwire.processing.errors import InputError
from peakwire.processing.models import Settings


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def secret_from(password: SecretStr | None, variable: str | None) -> str | None:
    """A password given in place, or in the environment variable of that name."""
    if variable is None:
        return password.get_secret_value() if password else None
    if not os.environ.get(variable):
        raise InputError(f"password_env: set the environment variable {variable}.")
    return os.environ[variable]


class BrokerAddress(NamedTuple):
    host: str
    port: int
    tls: bool = False
    username: str | None = None
    password: SecretStr | None = None

    @classmethod
    def parse(cls, url: str) -> "BrokerAddress":
        # The URL may hold a password, so no message repeats it.
        problem = InputError("a broker's address is mqtt://host:port or mqtts://host:port")
        if re.search(r"://.*[/?#].*@", url):
            raise InputError("the address has /, ? or # in its password. Use the key `password`")
        try:
            parts = urlsplit(url)
            port = parts.port
            (parts.hostname or "").encode("idna")
        except ValueError:
            raise problem from None
        if parts.scheme not in ("mqtt", "mqtts") or not parts.hostname:
            raise problem
        tls = parts.scheme == "mqtts"
        return cls(
            parts.hostname,
            port or (8883 if tls else 1883),
            tls,
            unquote(parts.username) if parts.username else None,
            SecretStr(unquote(parts.password)) if parts.password else None,
        )

    @property
    def url(self) -> str:
        """With the credentials in it, so never for display."""
        if not self.username:
            return str(self)
        password = f":{quote(self.password.get_secret_value(), safe='')}" if self.password else ""
        return str(self).replace("://", f"://{quote(self.username, safe='')}{password}@")

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"mqtt{'s' if self.tls else ''}://{host}:{self.port}"


class MqttSettings(Settings):
    brokers: tuple[str, ...] = Field((), repr=False)
    """Addresses of one broker or cluster, tried in turn. With none, the default broker starts."""
    username: str | None = None
    password: SecretStr | None = None
    password_env: str | None = None
    """The environment variable that holds the password."""
    ca_file: str | None = None
    """The authority that signed an mqtts broker's certificate; the system's by default."""
    cert_file: str | None = None
    key_file: str | None = None
    strict_certificates: bool | None = None
    """Whether certificates must follow RFC 5280 to the letter. Python demands it from 3.13 on."""
    confirm_delivery: bool = True
    """The daemon reads its own topics, and raises an alarm if the broker drops their messages."""
    listen_host: str = "127.0.0.1"
    """Where the default broker listens. Beyond loopback it needs a username and a password."""
    listen_port: int | None = Field(None, ge=0, le=65535)
    """The default broker's port: 1883 if that is free, else any."""
    keepalive_s: int = Field(10, ge=1, le=600)
    """A broker that does not answer for this long is given up."""

    @field_validator("brokers", mode="before")
    @classmethod
    def _one_or_many(cls, value: object) -> object:
        return [value] if isinstance(value, str) else value

    @field_validator("brokers")
    @classmethod
    def _are_addresses(cls, urls: tuple[str, ...]) -> tuple[str, ...]:
        for url in urls:
            BrokerAddress.parse(url)
        return urls

    @model_validator(mode="after")
    def _guarded_beyond_loopback(self) -> Self:
        guarded = self.username and (self.password or self.password_env)
        if not is_loopback(self.listen_host) and not guarded:
            raise ValueError("listening beyond loopback needs a username and a password")
        return self
