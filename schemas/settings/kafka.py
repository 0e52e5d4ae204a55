"""The `[kafka]` table."""

import re
from pathlib import Path
from typing import Literal, Self

from pydantic import Field, SecretStr, field_validator, model_validator

from closecall.schemas.settings.section import Section

LIVE_PREFIX = "closecall."
_ADDRESS = re.compile(r"(\[[0-9a-fA-F:.]+\]|[\w.-]+)(?::(\d{1,5}))?")


def split_addresses(text: str, default_port: int) -> list[tuple[str, int]]:
    """The hosts and ports in `HOST:PORT,...`."""
    addresses = []
    for part in text.split(","):
        match = _ADDRESS.fullmatch(part.strip())
        if not match or int(match[2] or 0) > 65535:
            raise ValueError("must be HOST:PORT, or several with commas between them")
        addresses.append((match[1], int(match[2] or default_port)))
    return addresses


class KafkaSettings(Section):
    bootstrap_servers: str = Field("127.0.0.1:9092", description="Brokers, as HOST:PORT,...")
    prefix: str = Field(
        LIVE_PREFIX,
        pattern=r"^[A-Za-z0-9._-]{1,100}$",
        description="Starts the name of every topic, consumer group and Redis key.",
    )
    partitions: int = Field(6, ge=1, le=1000, description="Of a new topic. At most this many workers share the input.")
    replication_factor: int | None = Field(None, ge=1, description="Of a new topic. Unset: 3, or all brokers if fewer.")
    input_retention_days: float = Field(
        30, ge=14, description="Of a new `cdm` topic. State is rebuilt from it, so it must outlast every open event."
    )
    output_retention_days: float = Field(90, ge=14, description="Of new output topics.")
    security_protocol: Literal["PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"] = Field(
        "PLAINTEXT", description="How to reach the brokers. SSL is TLS."
    )
    sasl_mechanism: Literal["SCRAM-SHA-512", "SCRAM-SHA-256", "PLAIN"] = Field(
        "SCRAM-SHA-512", description="With a SASL protocol."
    )
    username: str | None = Field(None, description="The SASL user.")
    password: SecretStr | None = Field(None, description="The SASL password.")
    password_file: Path | None = Field(None, description="A file that holds it.")
    ca_file: Path | None = Field(None, description="Certificates to trust (PEM). Unset: the system's.")
    cert_file: Path | None = Field(None, description="The client's certificate (PEM), for mutual TLS.")
    key_file: Path | None = Field(None, description="Its key, unless `cert_file` holds that too.")
    connect_timeout_s: float = Field(10, gt=0, description="How long a command tries to reach Kafka at its start.")

    @field_validator("bootstrap_servers")
    @classmethod
    def _addresses(cls, text: str) -> str:
        return ",".join(f"{host}:{port}" for host, port in split_addresses(text, 9092))

    @model_validator(mode="after")
    def _security_is_whole(self) -> Self:
        password = self.password is not None or self.password_file is not None
        if self.security_protocol.startswith("SASL"):
            if not (self.username and password):
                raise ValueError(f"{self.security_protocol} needs username, and password or password_file")
        elif self.username or password:
            raise ValueError("a username or password needs security_protocol SASL_SSL or SASL_PLAINTEXT")
        if (self.ca_file or self.cert_file) and not self.security_protocol.endswith("SSL"):
            raise ValueError("a ca_file or cert_file needs security_protocol SSL or SASL_SSL")
        return self
