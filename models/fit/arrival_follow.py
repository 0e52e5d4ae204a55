"""Running the renewal model over a table of updates, to see what it would have said at each."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from closecall.models.arrival_renewal import TERMS, advance, chance_within, next_gap, pack, stop_terms
from closecall.models.fit.arrival_data import DAYS_TO_TCA, FIRST, GAP, HORIZON, LOG10_PC, REAL_CLOCK, TIME_S
from closecall.models.jit import Array, kernel
from closecall.models.observation import DAY_S
from closecall.schemas.model.arrival import RenewalParams, Slot

DAY_FOLDS = 3


class Said(NamedTuple):
    """For each row of the table. `density` and `below` mean nothing where no gap followed."""

    density: Array  # of the gap that followed
    below: Array  # the chance of a gap no longer than that
    within: Array  # the chance of a gap within the horizon
    stop_terms: Array


@kernel
def _follow(table: Array, packed: Array, start: Array) -> Array:
    found = np.ones((len(table), 3 + TERMS))
    state = start
    for index in range(len(table)):
        row = table[index]
        state, density = advance(
            start if row[FIRST] else state, packed, row[TIME_S], row[DAYS_TO_TCA], row[REAL_CLOCK] > 0, row[LOG10_PC]
        )
        if not row[FIRST]:
            found[index - 1, 0] = density
        rows = next_gap(state, packed)
        found[index, 1] = chance_within(rows, row[GAP] ** (1 / 3))
        found[index, 2] = chance_within(rows, max(row[HORIZON], 0.0) ** (1 / 3))
        for place, term in enumerate(stop_terms(state)):
            found[index, 3 + place] = term
    return found


def day_folds(table: Array) -> np.typing.NDArray[np.intp]:
    return (table[:, TIME_S] // DAY_S % DAY_FOLDS).astype(np.intp)


def follow(table: Array, params: RenewalParams, schedules: Sequence[tuple[Slot, ...]] = ()) -> Said:
    """With `schedules`, one for each of `day_folds`, a row is judged by the one that never saw its day."""
    if schedules:
        each = np.array([_follow(table, *pack(params.model_copy(update={"schedule": slots}))) for slots in schedules])
        found = each[day_folds(table), np.arange(len(table))]
    else:
        found = _follow(table, *pack(params))
    return Said(found[:, 0], found[:, 1], found[:, 2], found[:, 3:])


def log_score(table: Array, params: RenewalParams, schedules: Sequence[tuple[Slot, ...]] = ()) -> float:
    """The gaps' mean log density, given that each fell within its horizon: TCA and the archive's end hide the rest."""
    said, seen = follow(table, params, schedules), np.isfinite(table[:, GAP])
    return float(np.mean(np.log(said.density[seen] + 1e-6) - np.log(said.within[seen] + 1e-3)))
