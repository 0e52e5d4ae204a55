"""The top level of the settings file."""

from typing import Any, Self

from pydantic import Field, ValidationError, field_validator, model_validator

from closecall.schemas.cdm import normal_id
from closecall.schemas.settings.board import BoardSettings
from closecall.schemas.settings.feeds import FeedSettings
from closecall.schemas.settings.kafka import KafkaSettings
from closecall.schemas.settings.paging import PagingSettings
from closecall.schemas.settings.policy import Policy, SatellitePolicy
from closecall.schemas.settings.reading import ReadingSettings
from closecall.schemas.settings.redis import RedisSettings
from closecall.schemas.settings.worker import WorkerSettings


class Settings(Policy):
    model: str | None = Field(
        None, description="A file from `closecall fit`, or `published`. Unset: the default model."
    )
    own_satellites: tuple[str, ...] = Field(
        (), description="Catalogue numbers of your satellites. When set, only their events alert."
    )
    satellites: dict[str, SatellitePolicy] = Field(
        default_factory=dict, description="What differs for one satellite, by catalogue number. It counts as yours."
    )
    alert_unmaneuverable: bool = Field(False, description="Also alert where neither object can manoeuvre.")
    polling_delay_hours: float = Field(
        1.0, ge=0, le=48, description="The longest that a CDM takes to reach closecall; 8 with the Space-Track feed."
    )
    feed_silence_hours: float = Field(
        72.0, ge=0, le=8760, description="A feed without a heartbeat is silent after this long without a CDM. 0: never."
    )
    reading: ReadingSettings = Field(default_factory=ReadingSettings)
    kafka: KafkaSettings = Field(default_factory=KafkaSettings)
    redis: RedisSettings = Field(default_factory=RedisSettings)
    worker: WorkerSettings = Field(default_factory=WorkerSettings)
    feeds: FeedSettings = Field(default_factory=FeedSettings)
    paging: PagingSettings = Field(default_factory=PagingSettings)
    board: BoardSettings = Field(default_factory=BoardSettings)

    @field_validator("own_satellites", mode="before")
    @classmethod
    def _normal_ids(cls, value: Any) -> Any:
        if isinstance(value, str | int):
            value = str(value).replace(";", ",").replace(",", " ").split()
        if isinstance(value, list | tuple | set):
            return tuple(normal_id(str(id_)) for id_ in value)
        return value

    @field_validator("satellites")
    @classmethod
    def _normal_keys(cls, value: dict[str, SatellitePolicy]) -> dict[str, SatellitePolicy]:
        normal = {normal_id(id_): policy for id_, policy in value.items()}
        if len(normal) < len(value):
            raise ValueError("one satellite is listed twice, under two spellings of its number")
        return normal

    @model_validator(mode="after")
    def _policies_hold(self) -> Self:
        for id_ in self.satellites:
            try:
                self.policy_of(id_)
            except ValidationError as error:
                raise ValueError(f"satellites.{id_}: {error.errors()[0]['ctx']['error']}") from None
        return self

    def policy_of(self, satellite_id: str) -> Policy:
        own = self.satellites[satellite_id].model_dump(exclude_none=True) if satellite_id in self.satellites else {}
        return Policy(**{name: getattr(self, name) for name in Policy.model_fields} | own)
