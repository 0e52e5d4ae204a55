"""What the person on call would have felt: pages, hours of warning, and the reds that got by."""

from collections.abc import Iterable
from datetime import UTC, datetime

import numpy as np

from closecall.models.jit import Array
from closecall.models.outcomes import RED, event_log10_pc
from closecall.stream.backtest.actions import SWEPT_LOG10_PC
from closecall.stream.backtest.bootstrap import Cases, Json, Rows, too_few, unsupported
from closecall.stream.backtest.records import OURS, EventRecord

RULES = (OURS, "red_threshold", *(f"{level:g}" for level in SWEPT_LOG10_PC))


def _crossings(series: Iterable[tuple[float, float]], threshold: float) -> list[float]:
    """The days before TCA at which Pc rises to the threshold from below."""
    crossings, above = [], False
    for days, log10_pc in series:
        if log10_pc >= threshold and not above:
            crossings.append(days)
        above = log10_pc >= threshold
    return crossings


class OnCallScorer:
    def __init__(self, weeks: float, own_satellites: Iterable[str]) -> None:
        """`weeks` is the time that the archive's dates span. A satellite of the user's counts even if it had no CDM."""
        self._weeks = weeks
        parts = (f"{rule}.{part}" for rule in RULES for part in ("pages", "warning_days"))
        self._rows = Rows("red", "planning_days", *parts)
        self._satellites: dict[str, Json] = {id_: {"id": id_, "events": 0, "pages": 0} for id_ in own_satellites}
        self._undated = False
        self._missed: list[Json] = []
        self._silent_events = self._silent_reds = 0

    def add(self, number: int, event: EventRecord) -> None:
        history, limits = event.history, event.limits
        red = event.colour == RED
        if not event.may_alert:
            self._silent_events += 1
            self._silent_reds += red
            return
        times = sorted({update.days_to_tca for track in history.tracks.values() for update in track}, reverse=True)
        # As in the live service, nothing pages after TCA.
        series = [(days, value) for days in times if days >= 0 and (value := event_log10_pc(history, days)) is not None]
        pages = [event.pages_days, *(_crossings(series, level) for level in (limits.log10_red, *SWEPT_LOG10_PC))]
        warnings, planning_days = [event.warning_days(days) for days in pages], event.planning_days
        counts = (x for days, warning in zip(pages, warnings, strict=True) for x in (len(days), warning))
        self._rows.add(number, red, planning_days, *counts)

        self._undated |= not event.dated
        if event.dated:
            primary = event.objects[0]
            satellite = self._satellites.setdefault(primary.id, {"id": primary.id, "events": 0, "pages": 0})
            satellite["name"] = satellite.get("name") or primary.name
            satellite["events"] += 1
            satellite["pages"] += len(pages[0])
        if red and warnings[0] < planning_days:
            self._missed.append(
                {
                    "event_id": history.event_id,
                    "objects": [item.model_dump() for item in event.objects] if event.dated else None,
                    "tca": datetime.fromtimestamp(history.tca_s, UTC).isoformat() if event.dated else None,
                    "log10_pc": event.final_log10_pc,
                    "first_seen_days": times[0],
                    "seen_by_deadline": times[0] >= limits.deadline_days,
                    "first_red_days": next(days for days, value in series if value >= limits.log10_red),
                    "warning_hours": warnings[0] * 24 if warnings[0] >= 0 else None,
                }
            )

    def result(self, seed: int) -> Json:
        column = self._rows.columns()
        cases, red = Cases(column["event"], seed), column["red"] > 0
        missed = sorted(self._missed, key=lambda entry: (entry["warning_hours"] or 0.0, entry["event_id"]))
        counts = {
            "events": cases.events,
            "pages": int(column[f"{OURS}.pages"].sum()),
            "paged_events": int(np.count_nonzero(column[f"{OURS}.pages"])),
            "reds": int(red.sum()),
            "silent_events": self._silent_events,
            "silent_reds": self._silent_reds,
            "missed_reds": [entry for entry in missed if entry["warning_hours"] is None],
            "late_reds": [entry for entry in missed if entry["warning_hours"] is not None],
        }
        if self._silent_events and not cases.events:
            why = "The settings let no event here alert: see own_satellites and alert_unmaneuverable."
            return counts | {"load": unsupported(why)}
        if refusal := too_few(cases.events, "events that may alert"):
            return counts | {"load": refusal}
        weeks, rate_refusal = self._weeks, self._why_no_rate()
        few_reds = too_few(red.sum(), "red events")

        def scores(rule: str) -> dict[str, Array | Json]:
            pages, warning_days = column[f"{rule}.pages"], column[f"{rule}.warning_days"]
            warned = red & (warning_days >= 0)
            warned_cases = Cases(column["event"][warned], seed)
            return {
                "pages_per_satellite_week": rate_refusal
                or cases.score(cases.total(pages) / (len(self._satellites) * weeks)),
                "pages_per_event": cases.score(cases.mean(pages)),
                "events_paged": cases.share(pages > 0),
                "reds_paged_by_commit": few_reds or cases.share(warning_days >= 0, red),
                "reds_paged_by_deadline": few_reds or cases.share(warning_days >= column["planning_days"], red),
                "median_warning_hours": too_few(warned_cases.events, "reds with a page")
                or warned_cases.score(warned_cases.median(warning_days[warned] * 24)),
            }

        busiest = sorted(self._satellites.values(), key=lambda entry: (-entry["pages"], entry["id"]))
        return counts | {
            "load": cases.table({rule: scores(rule) for rule in RULES[:2]}),
            "sweep": few_reds or [{"log10_pc": float(rule), **scores(rule)} for rule in RULES[2:]],
            "satellites": rate_refusal
            or {
                "count": len(busiest),
                "weeks": weeks,
                "paged": [entry | {"pages_per_week": entry["pages"] / weeks} for entry in busiest if entry["pages"]],
            },
        }

    def _why_no_rate(self) -> Json | None:
        if self._undated:
            return unsupported("Some events have no dates or satellites, so there is no weekly rate.")
        return unsupported("The archive spans less than a day.") if self._weeks < 1 / 7 else None
