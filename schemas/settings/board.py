"""The `[board]` table."""

from pathlib import Path
from typing import Annotated
from urllib.parse import quote, urlsplit

from pydantic import AfterValidator, Field, SecretStr

from closecall.schemas.settings.service import ServiceSettings


def _web_address(url: str) -> str:
    try:
        parts = urlsplit(url)
        valid = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        valid = False
    if not valid or not url.isprintable() or set(url) & set("@?# "):
        raise ValueError("must be http://HOST[:PORT][/PATH] or https://..., with no user, password or query")
    return url.rstrip("/")


WebAddress = Annotated[str, AfterValidator(_web_address)]


class BoardSettings(ServiceSettings):
    host: str = Field("127.0.0.1", min_length=1, description="Where to listen. Anything but loopback needs a token.")
    port: int = Field(9470, ge=1, le=65535, description="The port of the page and its API.")
    url: WebAddress | None = Field(None, description="The address under which people reach it. Pages link there.")
    token: SecretStr | None = Field(None, description="Lets its holder read the board. At least 16 characters.")
    token_file: Path | None = Field(None, description="A file that holds it.")
    refresh_s: float = Field(10, ge=0.2, le=600, description="How often an open page refreshes itself.")
    stale_s: float = Field(
        60, gt=0, description="The data is stale when the workers are silent or behind for this long."
    )

    def link(self, event_id: str | None = None) -> str:
        """The address of the list, or of one event's page."""
        host = "localhost" if self.host in ("0.0.0.0", "::") else self.host
        base = self.url or f"http://{f'[{host}]' if ':' in host else host}:{self.port}"
        return f"{base}/" if event_id is None else f"{base}/events/{quote(event_id, safe='')}"
