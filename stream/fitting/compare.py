"""Two models' scores on the same held-out events, from the backtest's own code."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Literal, NamedTuple

from closecall.models.fit.arrival_data import is_binned
from closecall.models.fit.geometry_scores import score_geometry
from closecall.models.fit.pool import score_pool
from closecall.models.fit.split import is_held_out
from closecall.models.fit.urgency import score_urgency
from closecall.stream.archive import ArchiveMessages
from closecall.stream.backtest import score
from closecall.stream.backtest.bootstrap import LEAST_EVENTS, Json
from closecall.stream.backtest.records import OURS
from closecall.stream.engine import Engine

MOST_EVENTS = 10_000  # held out and scored, shared among the archives
LEAD_DAYS = 2.0  # before the commit point
WORSE_BY = 0.05  # of a loss; of coverage, in its distance from 90%

# A loss is better lower, and coverage at 90%. A trade is bought with another score, so alone it decides nothing.
Kind = Literal["loss", "coverage", "trade"]


class Score(NamedTuple):
    value: float
    kind: Kind
    cases: int | None = None
    noise: float = 0.0  # its standard error, which is about twice that of its difference from another model's


class Line(NamedTuple):
    label: str
    new: Score
    default: Score

    @property
    def worse(self) -> bool:
        new, default = self.new.value, self.default.value
        if self.new.kind == "coverage":
            return abs(new - 0.9) > abs(default - 0.9) + max(WORSE_BY, self.new.noise)
        return self.new.kind == "loss" and new > default + max(WORSE_BY * default, self.new.noise, 1e-4)


def held_out(loaded: Sequence[ArchiveMessages], seed: int) -> list[ArchiveMessages]:
    """The held-out events, thinned evenly where they are too many to score quickly."""
    found = []
    for archive, messages in loaded:
        chosen = [index for index, event in enumerate(archive.events) if is_held_out(event, seed)]
        if chosen := chosen[:: 1 + len(chosen) * len(loaded) // MOST_EVENTS]:
            events = tuple(archive.events[index] for index in chosen)
            found.append(ArchiveMessages(replace(archive, events=events), [messages[index] for index in chosen]))
    return found


def _picked(table: Json, *wanted: tuple[str, str, Kind]) -> dict[str, Score]:
    """The scores that one of the backtest's tables could support, by their labels."""
    row = table.get("rows", {}).get(OURS, {})
    return {
        label: Score(found["value"], kind, found["count"], (found["high"] - found["low"]) / 4)
        for name, label, kind in wanted
        if "value" in (found := row.get(name, {}))
    }


def _arrival_scores(loaded: Sequence[ArchiveMessages], engine: Engine, processes: int) -> dict[str, Score]:
    tables = score(loaded, engine, leads_days=(), sections=["next_cdm"], processes=processes)["next_cdm"]
    return _picked(
        tables["gap"],
        ("mae_days", "Next CDM: mean error, days", "loss"),
        ("coverage", "Next CDM: 90% window covers", "coverage"),
        ("width_days", "Next CDM: window's width, days", "trade"),
    ) | _picked(tables["before_deadline"], ("brier", "CDM before the deadline: Brier score", "loss"))


def _risk_scores(
    loaded: Sequence[ArchiveMessages], engine: Engine, miss_cost: float, processes: int
) -> dict[str, Score]:
    archives, model, limits = [part.archive for part in loaded], engine.model, engine.policies.fleet.limits
    lead_days = limits.commit_days + LEAD_DAYS
    metrics = score(loaded, engine, leads_days=(lead_days,), sections=["peak", "actions"], processes=processes)
    found = _picked(metrics["peak"]["any_later"], ("brier", "Peak has passed: Brier score", "loss"))
    if pool := score_pool(archives, model, limits):
        found["Final Pc: CRPS, decades"] = Score(pool["crps"], "loss")
        found["Final Pc is high: Brier score"] = Score(pool["brier_high"], "loss")
    if urgency := score_urgency(archives, model, limits, miss_cost):
        found["Actions: cost, pages an event"] = Score(urgency["cost"], "loss")
    return found | _picked(
        metrics["actions"][f"{lead_days:g}"],
        ("reds_caught", f"Actions at {lead_days:g} d: reds caught", "trade"),
        ("greens_cleared", f"Actions at {lead_days:g} d: greens cleared", "trade"),
    )


def scores_of(
    held: Sequence[ArchiveMessages], left_out: Collection[str], engine: Engine, miss_cost: float, processes: int = 1
) -> dict[str, Score]:
    """Risk is not scored on the archives named in `left_out`: they would reward the wrong forecast."""
    found: dict[str, Score] = {}
    if timed := [part for part in held if not is_binned(part.archive)]:
        found |= _arrival_scores(timed, engine, processes)
    geometry = score_geometry([part.archive for part in held], engine.model, engine.policies.fleet.limits)
    if geometry.get("cases", 0) >= LEAST_EVENTS:
        found["Sigmas 2 d ahead: error, decades"] = Score(geometry["sigma_error"], "loss", int(geometry["cases"]))
    chosen = [part for part in held if part.archive.name not in left_out]
    if sum(len(part.messages) for part in chosen) >= LEAST_EVENTS:
        found |= _risk_scores(chosen, engine, miss_cost, processes)
    return found


def side_by_side(new: dict[str, Score], default: dict[str, Score]) -> list[Line]:
    return [Line(label, found, default[label]) for label, found in new.items() if label in default]
