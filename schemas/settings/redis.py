"""The `[redis]` table."""

from pathlib import Path
from typing import Self
from urllib.parse import urlsplit

from pydantic import Field, SecretStr, field_validator, model_validator

from closecall.schemas.settings.kafka import split_addresses
from closecall.schemas.settings.section import Section


class RedisSettings(Section):
    url: str = Field("redis://127.0.0.1:6379/0", description="redis://HOST:PORT/DB, or rediss:// for TLS.")
    username: str | None = Field(None, description="For a Redis with access control lists.")
    password: SecretStr | None = Field(None, description="The password.")
    password_file: Path | None = Field(None, description="A file that holds it.")
    ca_file: Path | None = Field(None, description="Certificates to trust (PEM). Unset: the system's.")
    cert_file: Path | None = Field(None, description="The client's certificate (PEM), for mutual TLS.")
    key_file: Path | None = Field(None, description="Its key, unless `cert_file` holds that too.")
    sentinels: str | None = Field(
        None, description="Sentinels, as HOST:PORT,... They name the server; `url` still gives TLS and the database."
    )
    sentinel_service: str = Field("mymaster", description="The name under which the Sentinels watch it.")
    sentinel_password: SecretStr | None = Field(None, description="The Sentinels' own password.")
    sentinel_password_file: Path | None = Field(None, description="A file that holds it.")

    @field_validator("url")
    @classmethod
    def _plain_address(cls, url: str) -> str:
        if "@" in url or "?" in url:
            raise ValueError("must hold no user, password or options: set CLOSECALL_REDIS__PASSWORD or password_file")
        try:
            parts = urlsplit(url)
            valid = parts.scheme in ("redis", "rediss") and parts.hostname and parts.port != 0
            valid = valid and int(parts.path.strip("/") or 0) >= 0
        except ValueError:
            valid = False
        if not valid:
            raise ValueError("must be redis://HOST:PORT/DB, or rediss://HOST:PORT/DB for TLS")
        return url

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.sentinels is not None:
            try:
                split_addresses(self.sentinels, 26379)
            except ValueError as error:
                raise ValueError(f"sentinels {error}") from None
        if (self.ca_file or self.cert_file) and not self.url.startswith("rediss:"):
            raise ValueError("a ca_file or cert_file needs a url that starts with rediss://")
        return self
