"""The `[feeds]` table."""

from pathlib import Path
from typing import Literal, Self
from urllib.parse import urlsplit

from pydantic import Field, SecretStr, field_validator, model_validator

from closecall.schemas.settings.section import Section
from closecall.schemas.settings.service import ServiceSettings


class SpaceTrackSettings(Section):
    identity: str | None = Field(None, description="The account's user name.")
    password: SecretStr | None = Field(None, description="Its password.")
    password_file: Path | None = Field(None, description="A file that holds it.")
    request_class: Literal["cdm", "cdm_public"] = Field(
        "cdm", description="`cdm` is an operator's own messages; `cdm_public` is open to any account."
    )
    poll_hours: float = Field(8, ge=8, le=168, description="Between polls for all CDMs. The provider allows no less.")
    event_polls: bool = Field(True, description="Poll events at plan or above hourly. It needs the worker's Redis.")
    overlap_hours: float = Field(8, gt=0, le=168, description="How late an id may become visible and still be found.")
    page_size: int = Field(2000, ge=1, le=50_000, description="The most CDMs in one reply.")
    timeout_s: float = Field(120, gt=0, le=300, description="How long the provider may be silent during a reply.")
    url: str = Field("https://www.space-track.org/", description="The provider's address.")

    @field_validator("url")
    @classmethod
    def _keeps_the_password_safe(cls, url: str) -> str:
        parts = urlsplit(url)
        local = parts.scheme == "http" and parts.hostname in ("127.0.0.1", "::1", "localhost")
        if not (parts.hostname and (parts.scheme == "https" or local)) or "@" in url or parts.port == 0:
            raise ValueError("must be https://HOST/ with no user or password (http only on loopback)")
        return url


class FolderSettings(Section):
    scan_s: float = Field(1, gt=0, le=60, description="Between looks at the folder.")
    settle_s: float = Field(2, ge=0, description="A file is read once it has not changed for this long.")
    patience_s: float = Field(
        60, ge=0, description="The same for a file's last message, where the file looks cut short or cannot be read."
    )
    quiet_hours: float | None = Field(
        None, gt=0, description="Stop the heartbeat after this long without a new file. Unset: never."
    )


class FeedSettings(ServiceSettings):
    name: str | None = Field(
        None, min_length=1, max_length=100, description="Names the feed in alerts. Unset: its kind and what it reads."
    )
    state_dir: Path | None = Field(
        None, description="Holds cursors and the polling ledger, and must last. Unset: ~/.local/state/closecall."
    )
    heartbeat_s: float = Field(60, gt=0, le=3600, description="Between heartbeats.")
    silent_after_s: float = Field(
        1800, gt=0, le=30 * 86400, description="`feed_silent` fires this long after the last heartbeat."
    )
    spacetrack: SpaceTrackSettings = Field(default_factory=SpaceTrackSettings)
    folder: FolderSettings = Field(default_factory=FolderSettings)

    @model_validator(mode="after")
    def _beats_in_time(self) -> Self:
        if self.silent_after_s < 2 * self.heartbeat_s:
            raise ValueError("silent_after_s must be at least twice heartbeat_s")
        return self
