"""Past forecasts for the pool to learn from: what each member said after an update, and what then happened."""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from closecall.models.fit.risk import shuffled
from closecall.models.forecaster import Forecaster
from closecall.models.history import Archive, EventHistory
from closecall.models.jit import Array
from closecall.models.observation import FLOOR, Limits
from closecall.models.outcomes import last_known, reaches
from closecall.models.pool import Members
from closecall.models.pool_kernels import COUNT, LAST_PC

OTHER_COMMITS_DAYS = (1.0, 2.0)  # each satellite may have its own commit point, so some events are given one of these
OTHER_SHARE = 0.2


class Case(NamedTuple):
    event: int
    trend: Array
    members: Members
    limits: Limits
    outcome: float


def cases_of(archive: Archive, forecaster: Forecaster, limits: Limits, most: int, seed: int, thin: bool) -> list[Case]:
    """With `thin`, most updates of negligible Pc are passed over, and commit points vary.

    The choice depends only on what was known at the time, so it leaves the chances of the outcomes as they were.
    """
    rng = np.random.default_rng(seed)

    def every() -> Iterator[Case]:
        for number, event in enumerate(shuffled(archive, seed)):
            varied = thin and rng.random() < OTHER_SHARE
            commit_days = float(rng.choice(OTHER_COMMITS_DAYS)) if varied else limits.commit_days
            if not archive.real_clock and not reaches(archive, event, commit_days):  # a table that stops early
                commit_days = archive.observed_until_days(event)
            own = limits._replace(commit_days=commit_days, deadline_days=max(limits.deadline_days, commit_days))
            yield from _event_cases(archive, event, number, forecaster, own, rng if thin else None)

    return list(islice(every(), most))


def _kept_share(log10_pc: float) -> float:
    return 0.1 if log10_pc <= FLOOR else 0.3 if log10_pc < -8.0 else 1.0


def _event_cases(
    archive: Archive,
    event: EventHistory,
    number: int,
    forecaster: Forecaster,
    limits: Limits,
    rng: np.random.Generator | None,
) -> Iterator[Case]:
    for track in event.tracks.values():
        states = forecaster.start()
        for update in track:
            states = forecaster.update(states, update)
            target_days = limits.target_days(update.days_to_tca)
            if update.days_to_tca <= target_days or not states.trend[COUNT] or not reaches(archive, event, target_days):
                continue
            if rng is not None and rng.random() >= _kept_share(states.trend[LAST_PC]):
                continue
            final = last_known(track, target_days)
            if final is not None and final.log10_pc is not None:
                yield Case(number, states.trend, forecaster.members(states, limits), limits, final.log10_pc)


def count_events(groups: Sequence[Sequence[Case]]) -> int:
    return sum(len({case.event for case in cases}) for cases in groups)
