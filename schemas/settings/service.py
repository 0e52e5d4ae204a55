"""What the tables of the long-running commands share: logs, the health server, and secrets."""

from pathlib import Path
from typing import Literal

from pydantic import Field, SecretStr

from closecall.schemas.errors import ClosecallError
from closecall.schemas.settings.section import Section


class ServiceSettings(Section):
    health_host: str = Field("127.0.0.1", description="Address of /healthz, /readyz and /metrics.")
    health_port: int | None = Field(
        None,
        ge=0,
        le=65535,
        description="Their port; 0 is any free one. Unset: the command's own port, or a free one if that is taken.",
    )
    log_format: Literal["auto", "json", "text"] = Field("auto", description="`auto` is text on a terminal, else JSON.")
    log_level: Literal["debug", "info", "warning", "error"] = Field("info", description="The least that is logged.")


def reveal(secret: SecretStr | None, file: Path | None) -> str | None:
    """A secret that is given either as a value or as the file that holds it."""
    if secret is not None:
        return secret.get_secret_value()
    if file is None:
        return None
    try:
        return file.read_text(encoding="utf-8-sig").strip("\r\n")
    except OSError as error:
        raise ClosecallError(f"{file}: cannot read this secret: {error.strerror}") from None
    except UnicodeDecodeError:
        raise ClosecallError(f"{file}: cannot read this secret: it is not UTF-8 text") from None
