"""Settings, from a TOML file, `CLOSECALL_*` variables and flags. The later of these wins."""

from pathlib import Path
from typing import Any

from pydantic import Field

from closecall.schemas.settings.board import BoardSettings
from closecall.schemas.settings.feeds import FeedSettings
from closecall.schemas.settings.kafka import KafkaSettings
from closecall.schemas.settings.paging import PagingSettings
from closecall.schemas.settings.policy import Policy, SatellitePolicy
from closecall.schemas.settings.reading import ReadingSettings
from closecall.schemas.settings.redis import RedisSettings
from closecall.schemas.settings.worker import WorkerSettings


class Settings(Policy):
    model: str | None = None
    own_satellites: tuple[str, ...] = ()
    satellites: dict[str, SatellitePolicy] = Field(default_factory=dict)
    alert_unmaneuverable: bool = False
    polling_delay_hours: float = Field(1.0, ge=0)
    feed_silence_hours: float = Field(72.0, ge=0)
    reading: ReadingSettings = Field(default_factory=ReadingSettings)
    kafka: KafkaSettings = Field(default_factory=KafkaSettings)
    redis: RedisSettings = Field(default_factory=RedisSettings)
    worker: WorkerSettings = Field(default_factory=WorkerSettings)
    feeds: FeedSettings = Field(default_factory=FeedSettings)
    paging: PagingSettings = Field(default_factory=PagingSettings)
    board: BoardSettings = Field(default_factory=BoardSettings)


def load_settings(config: Path | str | None = None, **overrides: Any) -> Settings:
    return Settings(**{k: v for k, v in overrides.items() if v is not None})
