"""Past advice for urgency to be tuned on: what was known after each update, and what each action would have cost."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from closecall.models.distribution import STEP, p_at_least
from closecall.models.fit.risk import shuffled
from closecall.models.forecaster import Forecaster
from closecall.models.history import Archive, EventHistory
from closecall.models.jit import Array
from closecall.models.observation import DAY_S, FLOOR, Limits, Observation
from closecall.models.outcomes import GREEN, RED, colour_of
from closecall.models.pool_kernels import COUNT, LAST_PC
from closecall.models.rules import apply_rules
from closecall.models.urgency import ceiling, chance_of_red
from closecall.schemas.outputs import ACTIONS, DISMISS, EXECUTE, MONITOR, PLAN, PREPARE

DROP_DECADES = STEP * np.arange(-12, 1)  # from red, and ending at it: the levels whose chances are kept
CURRENT, MEDIAN, DAYS_LEFT, LEAST, MOST, COLOUR, WEIGHT, CHANCE, ABOVE = range(9)  # a row; ABOVE starts those levels

# What a day of each action costs, from dismiss to execute, in needless pages.
GREEN_COSTS = (0.0, 0.01, 0.5, 1.0, 10.0)
YELLOW_COSTS = (0.2, 0.0, 0.45, 0.95, 6.0)
# The same in misses, for a red event, at several days before the commit point. Early on, a later CDM can make good.
RED_COSTS = {
    0.3: (100.0, 1.0, 0.5, 0.15, 0.0),
    0.5: (100.0, 1.0, 0.4, 0.0, 0.0),
    2.0: (100.0, 1.0, 0.4, 0.0, 0.0),
    3.0: (100.0, 0.1, 0.0, 0.0, 0.0),
    4.0: (100.0, 0.01, 0.0, 0.0, 0.0),
}
# Plain cases that an archive may hold too few of: a steady Pc in decades from red, the days before the commit point
# between which it is judged, and the least and most action that make sense.
PLAIN_CASES = (
    (0.5, (0.0, 0.2), (EXECUTE, EXECUTE)),
    (1.5, (0.0, 0.5), (EXECUTE, EXECUTE)),
    (0.1, (0.8, 5.0), (PREPARE, PLAN)),
    (0.5, (0.0, 2.0), (PLAN, EXECUTE)),
    (-0.2, (0.7, 1.5), (PREPARE, PLAN)),
    (-0.5, (4.0, 5.0), (MONITOR, PREPARE)),
    (-0.9, (0.0, 5.0), (MONITOR, MONITOR)),
    (-1.5, (0.0, 5.0), (MONITOR, MONITOR)),
    (-2.5, (0.0, 5.0), (MONITOR, MONITOR)),
    (-4.0, (0.0, 5.0), (DISMISS, MONITOR)),
    (-12.0, (0.0, 0.6), (DISMISS, DISMISS)),
)
PLANNING_DAYS, PLANNING_WEIGHT = (1.25, 2.25), 4.0  # before the commit point: advice then decides whether work starts
QUIET_DECADES = -2.0  # from red: events that never rise to this are many and alike, so only a sample is run


class Cases(NamedTuple):
    rows: Array
    reds: int  # events, before any were passed over
    events: int


def cases_of(archive: Archive, forecaster: Forecaster, limits: Limits, most_updates: int, seed: int) -> Cases:
    """Red, other loud and quiet events each get a share of `most_updates`, and weights that undo the sampling."""
    strata: list[list[tuple[EventHistory, int]]] = [[], [], []]
    for event in shuffled(archive, seed):
        if (colour := colour_of(archive, event, limits)) is not None:
            known = (u.log10_pc for track in event.tracks.values() for u in track if u.log10_pc is not None)
            loud = max(known) >= limits.log10_red + QUIET_DECADES
            strata[0 if colour == RED else 1 if loud else 2].append((event, colour))
    tables = []
    for stratum, share in zip(strata, (0.3, 0.6, 0.1), strict=True):
        rows: list[list[float]] = []
        taken = 0
        while taken < len(stratum) and len(rows) < share * most_updates:
            rows += _rows(*stratum[taken], forecaster, limits)
            taken += 1
        tables.append(np.array(rows).reshape(-1, ABOVE + len(DROP_DECADES)))
        tables[-1][:, WEIGHT] *= len(stratum) / max(taken, 1)
    return Cases(np.vstack(tables), len(strata[0]), sum(map(len, strata)))


def _rows(event: EventHistory, colour: int, forecaster: Forecaster, limits: Limits) -> Iterator[list[float]]:
    red, levels = limits.log10_red, (limits.log10_red + DROP_DECADES).tolist()
    for track in event.tracks.values():
        states = forecaster.start()
        for update, next_days in zip(track, [*(later.days_to_tca for later in track[1:]), 0.0], strict=True):
            days_left = update.days_to_tca - limits.commit_days
            if days_left < 0:
                break
            states = forecaster.update(states, update)
            if not states.trend[COUNT]:
                continue
            said, last = forecaster.predict(states, limits).pc, states.trend.item(LAST_PC)
            unknown = update.log10_pc is None
            facts = {"red": last >= red and not unknown, "red_either": last >= red, "unknown": unknown}
            bounds = (
                apply_rules(action, update.days_to_tca, limits, diluted=False, slow=False, **facts)
                for action in (DISMISS, ceiling(last, update.days_to_tca, limits))
            )
            stood_days = update.days_to_tca - max(next_days, limits.commit_days - 0.3)
            weight = min(stood_days, 1.0) / len(event.tracks)
            if PLANNING_DAYS[0] <= days_left <= PLANNING_DAYS[1]:
                weight *= PLANNING_WEIGHT
            above = (p_at_least(said.distribution, level) for level in levels)
            yield [
                last - red,
                said.highest_median - red,
                days_left,
                *bounds,
                colour,
                weight,
                chance_of_red(said),
                *above,
            ]


def plain_cases(forecaster: Forecaster, limits: Limits) -> tuple[Array, Array]:
    """The rows of PLAIN_CASES on an 8-hourly feed, and how many levels each action is out by."""
    days = [limits.commit_days + 0.1 + update / 3 for update in range(14, -1, -1)]
    rows, faults, actions = [], [], np.arange(len(ACTIONS))
    for decades, (near_days, far_days), (least, most) in PLAIN_CASES:
        log10_pc = min(max(limits.log10_red + decades, FLOOR), 0.0)
        track = tuple(Observation(-day * DAY_S, day, False, log10_pc) for day in days)
        for row in _rows(EventHistory("plain", None, None, 0.0, {"plain": track}), GREEN, forecaster, limits):
            if near_days <= row[DAYS_LEFT] <= far_days:
                rows.append(row)
                faults.append(np.abs(actions - np.clip(actions, least, most)))
    return np.array(rows), np.array(faults, dtype=float)


def costs_of(rows: Array, miss_cost: float, trust: float = 0.0) -> Array:
    """For each row, the weighted cost of each action.

    Whether the event ended red is mixed with the forecast chance that it would, which has the share `trust`.
    """
    by_action = zip(*RED_COSTS.values(), strict=True)
    if_red = miss_cost * np.transpose([np.interp(rows[:, DAYS_LEFT], list(RED_COSTS), costs) for costs in by_action])
    colour = rows[:, COLOUR, None]
    red = (1 - trust) * (colour == RED) + trust * rows[:, -1:]
    if_not = np.where(colour == GREEN, GREEN_COSTS, YELLOW_COSTS)
    return np.asarray(rows[:, WEIGHT, None] * (red * if_red + (1 - red) * if_not))
