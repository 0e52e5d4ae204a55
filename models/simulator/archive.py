"""Picks each day's events and plays their messages in order of creation, holding a week of them at most."""

from collections.abc import Iterator

import numpy as np

from closecall.models.observation import DAY_S
from closecall.models.simulator.encounters import CATALOGUE, CYCLES, LOOK_AHEAD_S, Encounters, draw_encounters
from closecall.models.simulator.population import Index, Population, make_population
from closecall.models.simulator.reports import REPORT, Reports, make_reports, to_cdms
from closecall.models.simulator.scenario import Scenario
from closecall.schemas.cdm import Cdm

_BATCH = 1024  # events drawn, or messages built, at a time
# What `red_share` picks: followed until the last day before the default commit point, and at the default red there.
_RED_PC = 1e-4
_COMMIT_S = 0.5 * DAY_S


def simulate(scenario: Scenario, first_day: int = 0) -> Iterator[Cdm]:
    """The scenario's messages in order of creation. `first_day` leaves out the events of the days before it."""
    population = make_population(scenario)
    waiting = np.zeros(0, REPORT)
    for day in range(first_day, scenario.span_days):
        waiting = np.concatenate([waiting, *_reports_of_day(scenario, population, day)])
        waiting = waiting[np.argsort(waiting["created_s"], kind="stable")]
        settled_s = (day + 1) * DAY_S - LOOK_AHEAD_S if day + 1 < scenario.span_days else np.inf
        ready, waiting = np.split(waiting, [np.searchsorted(waiting["created_s"], settled_s)])
        for first in range(0, len(ready), _BATCH):
            yield from to_cdms(ready[first : first + _BATCH], scenario, population)


def count_messages(scenario: Scenario) -> int:
    """How many messages `simulate` gives, without building them."""
    population = make_population(scenario)
    return sum(len(rows) for day in range(scenario.span_days) for rows in _reports_of_day(scenario, population, day))


def _reports_of_day(scenario: Scenario, population: Population, day: int) -> Iterator[Reports]:
    """Red events are found among ordinary draws, never steered, so their physics is that of all the others."""
    rng = np.random.default_rng([scenario.seed, 1, day])
    events, reds = scenario.quota(day)
    pairs: set[tuple[int, int]] = set()
    for goal, red in ((events - reds, False), (events, True)):
        while (taken := len(pairs)) < goal:
            drawn = draw_encounters(scenario, population, day, _BATCH if red else min(goal - taken, _BATCH), rng)
            number = np.full(len(drawn.tca_s), -1)
            for event in _ending_red(drawn) if red else np.flatnonzero(drawn.reported.any(axis=(0, 2))):
                pair = int(drawn.satellite[event]), int(drawn.secondary[event])
                if len(pairs) < goal and pair not in pairs:
                    number[event] = len(pairs)
                    pairs.add(pair)
            rows = make_reports(drawn, day, *np.nonzero(drawn.reported & (number >= 0)[:, None]))
            rows["event"] = number[rows["event"]]
            yield rows


def _ending_red(drawn: Encounters) -> Index:
    to_commit_s = drawn.tca_s[:, None] + drawn.tca_shift_s[CATALOGUE] - _COMMIT_S - drawn.created_s[CATALOGUE]
    on_last_day = drawn.reported[CATALOGUE] & (to_commit_s > 1) & (to_commit_s < DAY_S)
    event = np.flatnonzero(on_last_day.any(axis=1))
    cycle = CYCLES - 1 - on_last_day[event, ::-1].argmax(axis=1)
    return event[make_reports(drawn, 0, np.full_like(event, CATALOGUE), event, cycle)["pc"] >= _RED_PC]
