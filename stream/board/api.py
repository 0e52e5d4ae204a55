"""The JSON that the API returns. Fields may be added, never removed or changed."""

from datetime import UTC, datetime
from typing import Any

from closecall.schemas.settings import Settings
from closecall.stream.board.snapshot import Snapshot, level_of
from closecall.stream.engine import Outline

Json = dict[str, Any]


def _time(time_s: float | None) -> datetime | None:
    return None if time_s is None else datetime.fromtimestamp(time_s, UTC)


def status_json(snapshot: Snapshot, settings: Settings) -> Json:
    staleness, status = snapshot.staleness(settings.board.stale_s), snapshot.status
    fields: Json = {"stale": staleness is not None, "problems": [*filter(None, [staleness]), *snapshot.warnings()]}
    if status is None:
        return fields
    feeds = status.feed.feeds.items()
    return fields | {
        "read": _time(snapshot.read_s),
        "replayed": status.replayed,
        "workers": status.workers,
        "worker_progress": _time(status.progress_s),
        "newest_cdm": _time(status.newest_cdm_s),
        "feeds": [{"name": name, "heard": _time(pulse.last_s), "silent": pulse.silent} for name, pulse in feeds],
        "open_events": snapshot.listing.counts,
    }


def event_json(outline: Outline, now_s: float, settings: Settings) -> Json:
    low, median, high = map(_time, outline.next_cdm_s)
    return {
        "event_id": outline.event_id,
        "link": settings.board.link(outline.event_id),
        "objects": [{"id": body.id, "name": body.name} for body in outline.objects],
        "open": outline.open,
        "level": level_of(outline),
        "action": outline.action,
        "alert_level": outline.alert_level,
        "urgency": outline.urgency,
        "pc": outline.pc,
        "pc_trend": outline.pc_trend,
        "red": outline.red,
        "tca": _time(outline.tca_s),
        "commit_point": _time(outline.commit_s),
        "seconds_to_commit": round(outline.commit_s - now_s),
        "newest_cdm": _time(outline.updated_s),
        "next_cdm": {"low": low, "median": median, "high": high, "p_before_commit": outline.p_before_commit},
        "reason": outline.reason,
        "reason_time": _time(outline.as_of_s),
    }
