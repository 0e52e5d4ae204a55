"""The `[paging]` table: one sub-table for each sink, such as `[paging.pagerduty.oncall]`."""

from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, SecretStr, StringConstraints, field_validator

from closecall.schemas.settings.board import WebAddress
from closecall.schemas.settings.section import Section
from closecall.schemas.settings.service import ServiceSettings

Occasion = Literal[
    "prepare", "plan", "execute", "expected", "overdue", "last_chance", "last_chance_red", "feed_silent", "undelivered"
]
SinkName = Annotated[str, StringConstraints(pattern=r"^[a-z0-9_-]{1,40}$")]


class SinkSettings(Section):
    wake: tuple[Occasion, ...] = Field(
        ("plan", "execute", "last_chance_red", "feed_silent", "undelivered"),
        description="What wakes someone. A level stands for those above it too.",
    )
    inform: tuple[Occasion, ...] = Field(
        ("prepare", "expected", "overdue", "last_chance", "feed_silent", "undelivered"),
        description="What is sent without waking anyone, unless `wake` lists it.",
    )
    satellites: tuple[str, ...] = Field((), description="Only events of these objects. Empty: all.")

    @field_validator("wake", "inform", "satellites", "urls", mode="before", check_fields=False)
    @classmethod
    def _listed(cls, value: Any) -> Any:
        """A variable holds a list as text with commas, and TOML lets a catalogue number be a number."""
        if isinstance(value, str):
            return [part.strip() for part in value.split(",") if part.strip()]
        items = [value] if isinstance(value, int) else value
        return [str(item) if isinstance(item, int) else item for item in items] if isinstance(items, list) else items


class PagerDutySettings(SinkSettings):
    inform: tuple[Occasion, ...] = Field((), description="What is sent as a change event, which notifies nobody.")
    routing_key: SecretStr | None = Field(None, description="The key of an Events API v2 integration.")
    routing_key_file: Path | None = Field(None, description="A file that holds it.")
    url: WebAddress = Field("https://events.pagerduty.com", description="The Events API of your service region.")


class AlertmanagerSettings(SinkSettings):
    urls: tuple[WebAddress, ...] = Field(min_length=1, description="Every replica, as http://HOST:9093.")
    username: str | None = Field(None, description="For basic authentication.")
    password: SecretStr | None = Field(None, description="Its password. Without `username`, a bearer token.")
    password_file: Path | None = Field(None, description="A file that holds it.")
    resend_s: float = Field(60, ge=0.1, le=240, description="How often the firing alerts are sent again.")


class WebhookSettings(SinkSettings):
    url: SecretStr | None = Field(None, description="Where to POST.")
    url_file: Path | None = Field(None, description="A file that holds it.")
    secret: SecretStr | None = Field(None, description="The signing secret: `whsec_` and 24 to 64 bytes in base64.")
    secret_file: Path | None = Field(None, description="A file that holds it.")


class AppriseSettings(SinkSettings):
    url: SecretStr | None = Field(None, description="One Apprise URL.")
    url_file: Path | None = Field(None, description="A file that holds it.")


class PagingSettings(ServiceSettings):
    pagerduty: dict[SinkName, PagerDutySettings] = Field(default_factory=dict, description="PagerDuty sinks, by name.")
    alertmanager: dict[SinkName, AlertmanagerSettings] = Field(
        default_factory=dict, description="Alertmanager sinks, by name."
    )
    webhook: dict[SinkName, WebhookSettings] = Field(default_factory=dict, description="Signed webhooks, by name.")
    apprise: dict[SinkName, AppriseSettings] = Field(default_factory=dict, description="Chat, SMS and mail, by name.")
    timeout_s: float = Field(15, gt=0, le=60, description="How long a sink may take to answer. Apprise has its own.")
    max_backoff_s: float = Field(
        60, gt=0, le=3600, description="The longest wait between tries of a sink that is down."
    )
    report_after_s: float = Field(
        300, ge=0, description="The other sinks are told of a waking page that has waited this long for its own."
    )
    session_timeout_s: float = Field(
        10, ge=2, le=300, description="A pager that is silent for this long loses its sinks to another."
    )
