"""What really happened after a forecast: the one definition of truth, for fitting and for scoring."""

from collections.abc import Sequence

from closecall.models.history import Archive, EventHistory
from closecall.models.observation import DAY_S, Limits, Observation

# An undated table that was cut at 2 d has its nearest message a little earlier, at 2.004 d say.
CUT_SLACK_DAYS = 0.05

COLOURS = ("green", "yellow", "red")
GREEN, YELLOW, RED = range(3)


def reaches(archive: Archive, event: EventHistory, days_to_tca: float) -> bool:
    """Whether the archive would hold the event's messages down to `days_to_tca`."""
    return archive.observed_until_days(event) <= days_to_tca + (0.0 if archive.real_clock else CUT_SLACK_DAYS)


def last_known(updates: Sequence[Observation], days_to_tca: float) -> Observation | None:
    """A track's last update that has a Pc and was made at or before `days_to_tca`."""
    for update in reversed(updates):
        if update.days_to_tca >= days_to_tca and update.log10_pc is not None:
            return update
    return None


def event_log10_pc(event: EventHistory, days_to_tca: float) -> float | None:
    """The highest of the tracks' last Pc, leaving out a track that is more than a day behind the newest."""
    known = [update for track in event.tracks.values() if (update := last_known(track, days_to_tca))]
    newest_s = max((update.time_s for update in known), default=0.0)
    current = [update.log10_pc for update in known if newest_s - update.time_s <= DAY_S]
    return max((value for value in current if value is not None), default=None)


def colour_of(archive: Archive, event: EventHistory, limits: Limits) -> int | None:
    """None where the archive ends too early, or the event had no Pc by its commit point."""
    final = event_log10_pc(event, limits.commit_days)
    if final is None or not reaches(archive, event, limits.commit_days):
        return None
    return RED if final >= limits.log10_red else YELLOW if final >= limits.log10_yellow else GREEN
