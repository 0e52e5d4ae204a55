"""Tuning urgency's seventeen parameters by Latin hypercube (Ryan et al.), for the least cost of misses and pages."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

from closecall.models.distribution import STEP
from closecall.models.fit import urgency_cases
from closecall.models.fit.result import Fitted
from closecall.models.fit.risk import teaching
from closecall.models.fit.urgency_cases import ABOVE, CHANCE, CURRENT, DAYS_LEFT, DROP_DECADES, LEAST, MEDIAN, MOST
from closecall.models.forecaster import Forecaster
from closecall.models.history import Archive
from closecall.models.jit import Array, kernel
from closecall.models.observation import Limits
from closecall.models.outcomes import RED, colour_of, reaches
from closecall.models.urgency import DROP_FAR, DROP_NEAR, EDGES, drop_decades, score, vector_of
from closecall.schemas.model import ModelFile
from closecall.schemas.model.urgency import UrgencyParams
from closecall.schemas.outputs import MONITOR

MISS_COST = 25.0  # needless pages that one missed red event is worth
MOST_UPDATES = 30_000  # shared among the archives
LEAST_REDS = 30
WANTED_REDS = 80  # with fewer, an archive's thresholds are lowered
MOST_LOWERED_DECADES = 2
TRUST = 0.5  # in the forecast, against the outcome: reds are few, and tuning to them alone would follow their luck
PLAIN_SHARE = 0.05  # of the usual cost of never paging: the cost of being a level out in one plain case
LEAST_BAND = 0.03  # of urgency, for each action
ROUNDS, CANDIDATES, ELITE = 30, 200, 30
SCAN = 30

# Each parameter's range, and whether it is sampled evenly in its logarithm.
RANGES = {
    "no_drop_weight": (0.3, 1.0, False),
    "current_weight": (0.05, 0.6, False),
    "median_weight": (0.05, 0.6, False),
    "time_weight": (0.02, 0.4, False),
    "drop_far_decades": (-2.5, -2.0, False),
    "drop_near_decades": (-2.0, -1.5, False),
    "short_of_red_share": (0.001, 1.0, True),
    "no_drop_half": (0.005, 0.3, True),
    "current_far_decades": (-2.0, 0.0, False),
    "median_decades": (-3.0, 0.5, False),
    "width_decades": (0.25, 1.5, True),
    "time_half_days": (0.3, 4.0, True),
    "dismiss_days": (0.6, 1.4, False),
    "monitor_from": (0.05, 0.5, False),
    "prepare_from": (0.15, 0.7, False),
    "plan_from": (0.2, 0.8, False),
    "execute_from": (0.5, 1.0, False),
}
_LOGARITHMIC = np.array([logarithmic for _, _, logarithmic in RANGES.values()])
_ENDS = np.array([np.log(ends) if logarithmic else ends for *ends, logarithmic in RANGES.values()]).T


def fit_urgency(
    archives: Sequence[Archive], model: ModelFile, limits: Limits, seed: int, miss_cost: float = MISS_COST
) -> Fitted[UrgencyParams]:
    usable, left_out = teaching(archives)
    rows, reds, events, lowered = _gather(usable, model, limits, seed)
    if reds < LEAST_REDS:
        note = (
            f"It needs {LEAST_REDS} events that end red, or within {MOST_LOWERED_DECADES} decades of it, and has {reds}"
        )
        return Fitted(model.urgency, False, f"{note}{left_out}.")
    costs, before = urgency_cases.costs_of(rows, miss_cost, TRUST), vector_of(model.urgency)
    plain, faults = urgency_cases.plain_cases(Forecaster(model), limits)
    fault_cost = PLAIN_SHARE * urgency_cases.costs_of(rows, MISS_COST)[:, MONITOR].sum()
    best = tune(np.vstack([rows, plain]), np.vstack([costs, fault_cost * faults]), before, seed)
    params = UrgencyParams(**dict(zip(RANGES, best.round(4).tolist(), strict=True)))
    note = (
        f"Tuned on {events:,} events, {reds:,} of them red, with a miss worth {miss_cost:g} pages{lowered}{left_out}."
    )
    diagnostics = {
        "miss_cost": miss_cost,
        "plain_cases_wrong": round(total_cost(best, plain, np.sign(faults))),
        "cost_per_event": round(total_cost(best, rows, costs) / events, 4),
        "cost_per_event_before": round(total_cost(before, rows, costs) / events, 4),
    }
    return Fitted(params, True, note, diagnostics)


def score_urgency(
    archives: Sequence[Archive], model: ModelFile, limits: Limits, miss_cost: float = MISS_COST
) -> dict[str, float]:
    """The cost that tuning minimises, in needless pages an event."""
    rows, reds, events, _ = _gather(teaching(archives)[0], model, limits, seed=0)
    if not reds:
        return {}
    return {"cost": total_cost(vector_of(model.urgency), rows, urgency_cases.costs_of(rows, miss_cost)) / events}


def _lowered(limits: Limits, decades: int) -> Limits:
    return limits._replace(log10_red=limits.log10_red - decades, log10_yellow=limits.log10_yellow - decades)


def _gather(archives: Sequence[Archive], model: ModelFile, limits: Limits, seed: int) -> tuple[Array, int, int, str]:
    """The rows, the counts of red and of all events, and a clause on any thresholds that were lowered.

    The parameters count from the red threshold, so an archive with few reds can still teach them at a lower one.
    """
    forecaster, found, lowered = Forecaster(model), [], ""
    archives = [archive for archive in archives if any(reaches(archive, e, limits.commit_days) for e in archive.events)]
    for archive in archives:
        for decades in range(MOST_LOWERED_DECADES + 1):
            own = _lowered(limits, decades)
            if sum(colour_of(archive, event, own) == RED for event in archive.events) >= WANTED_REDS:
                break
        found.append(urgency_cases.cases_of(archive, forecaster, own, MOST_UPDATES // len(archives), seed))
        if decades and found[-1].events:
            lowered += f"; {archive.name} has few reds, so red was taken as {10**own.log10_red:.2g} there"
    rows = np.vstack([np.empty((0, ABOVE + len(DROP_DECADES))), *(cases.rows for cases in found)])
    return rows, sum(cases.reds for cases in found), sum(cases.events for cases in found), lowered


@kernel
def action_of(vector: Array, row: Array) -> int:
    place = (drop_decades(vector[DROP_FAR], vector[DROP_NEAR], row[DAYS_LEFT]) - DROP_DECADES[0]) / STEP
    index = min(max(int(place), 0), len(DROP_DECADES) - 2)
    share = min(max(place - index, 0.0), 1.0)
    p_drop = 1.0 - (1.0 - share) * row[ABOVE + index] - share * row[ABOVE + index + 1]
    action = score(vector, p_drop, row[CHANCE], row[CURRENT], row[MEDIAN], row[DAYS_LEFT])[2]
    return min(max(action, int(row[LEAST])), int(row[MOST]))


@kernel
def total_cost(vector: Array, rows: Array, costs: Array) -> float:
    total = 0.0
    for index in range(len(rows)):
        total += costs[index, action_of(vector, rows[index])]
    return total


def _vectors(points: Array) -> Array:
    """From the unit cube to parameters."""
    vectors = _ENDS[0] + points * (_ENDS[1] - _ENDS[0])
    vectors[:, _LOGARITHMIC] = np.exp(vectors[:, _LOGARITHMIC])
    for edge in range(EDGES + 1, len(RANGES)):
        vectors[:, edge] = np.maximum(vectors[:, edge], vectors[:, edge - 1] + LEAST_BAND)
    return np.asarray(vectors)


def _point(vector: Array) -> Array:
    """The point of the unit cube that is nearest to some parameters."""
    scaled = np.where(_LOGARITHMIC, np.log(np.maximum(vector, 1e-9)), vector)
    return np.asarray(np.clip((scaled - _ENDS[0]) / (_ENDS[1] - _ENDS[0]), 0.0, 1.0))


def tune(rows: Array, costs: Array, before: Array, seed: int) -> Array:
    """One hypercube over the whole ranges, then each next one stretched over the best points so far.

    The stretch follows their covariance: a weight and the edges, say, can only move together.
    """
    size = len(RANGES)
    design = qmc.LatinHypercube(size, seed=seed)
    points, spread = design.random(4 * CANDIDATES), np.eye(size) / 12
    elite, elite_costs = np.empty((0, size)), np.empty(0)
    for _ in range(ROUNDS):
        found = np.append(elite_costs, [total_cost(vector, rows, costs) for vector in _vectors(points)])
        best = np.argsort(found, kind="stable")[:ELITE]
        elite, elite_costs = np.vstack([elite, points])[best], found[best]
        spread = 0.3 * spread + 0.9 * np.cov(elite.T) + 1e-6 * np.eye(size)  # over 1 in all, not to settle too soon
        steps = ndtri(design.random(CANDIDATES)) @ np.linalg.cholesky(spread).T
        points = np.clip(elite.mean(axis=0) + steps, 0.0, 1.0)
    # `before` competes only now: let in earlier, it would draw the search to itself.
    finalists = _vectors(np.array([_polished(point, rows, costs) for point in (elite[0], _point(before))]))
    return np.asarray(finalists[np.argmin([total_cost(vector, rows, costs) for vector in finalists])])


def _polished(point: Array, rows: Array, costs: Array) -> Array:
    """Try each parameter alone over its whole range, since one that matters in few cases can be left far out."""
    for axis in range(len(point)):
        points = np.tile(point, (SCAN + 1, 1))
        points[1:, axis] = np.linspace(0.0, 1.0, SCAN)
        point = points[np.argmin([total_cost(vector, rows, costs) for vector in _vectors(points)])]
    return point
