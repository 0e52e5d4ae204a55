"""What to simulate."""

import math
from datetime import UTC, datetime

from pydantic import AwareDatetime, BaseModel, ConfigDict, Field

MAX_SATELLITES = 999
SIMULATED, ENRICHED = "SIMULATED", "SIMULATED-RED-ENRICHED"  # the ORIGINATOR of each message
_USUAL_EVENTS_A_DAY = 1000  # unless told otherwise; a week of them is what memory holds
MAX_EVENTS_A_DAY = 50_000


class Scenario(BaseModel):
    """The same scenario always gives the same messages."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    seed: int = Field(0, ge=0)
    events: int = Field(200, ge=1)
    start: AwareDatetime = Field(
        datetime(2026, 3, 2, tzinfo=UTC),
        ge=datetime(1960, 1, 1, tzinfo=UTC),
        le=datetime(2200, 1, 1, tzinfo=UTC),
        description="TCAs lie in the `days` from here. An event's messages begin up to a week before its TCA.",
    )
    days: int | None = Field(None, ge=1, le=100_000, description="A week, or as many as give 1,000 events a day.")
    satellites: int | None = Field(None, ge=1, le=MAX_SATELLITES, description="One for every 5 events a day.")
    red_share: float = Field(0.0, ge=0, le=1, description="The share of events picked for ending red.")
    honest: bool = Field(False, description="No heavy tails and no manoeuvres: every covariance tells the truth.")
    staggered: bool = Field(False, description="Each event has its own screening hours, so messages trickle in.")

    @property
    def span_days(self) -> int:
        return self.days or max(7, math.ceil(self.events / _USUAL_EVENTS_A_DAY))

    @property
    def events_a_day(self) -> int:
        return math.ceil(self.events / self.span_days)

    @property
    def fleet_size(self) -> int:
        return self.satellites or min(MAX_SATELLITES, max(3, math.ceil(self.events_a_day / 5)))

    @property
    def originator(self) -> str:
        """Every message says what it is, so that a file cannot pass for real data or for a real rate of red events."""
        return ENRICHED if self.red_share else SIMULATED

    def quota(self, day: int) -> tuple[int, int]:
        """How many events have their TCA on this day, and how many of them are picked for ending red."""
        before, after = (self.events * d // self.span_days for d in (day, day + 1))
        return after - before, round(after * self.red_share) - round(before * self.red_share)
