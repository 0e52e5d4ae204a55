"""Fitting the next-CDM model: the cadences, the daily schedule, the window's levels and the chance of a stop."""

from collections.abc import Sequence
from itertools import product

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize
from scipy.special import expit, softmax

from closecall.models.arrival_renewal import TERMS
from closecall.models.fit.arrival_data import (
    CUT_START,
    FIRST,
    GAP,
    HORIZON,
    REAL_CLOCK,
    TIME_S,
    count_gaps,
    is_binned,
    update_table,
)
from closecall.models.fit.arrival_follow import DAY_FOLDS, Said, day_folds, follow, log_score
from closecall.models.fit.arrival_schedule import fit_slots
from closecall.models.fit.result import Fitted
from closecall.models.history import Archive
from closecall.models.jit import Array
from closecall.models.observation import DAY_S, Limits
from closecall.schemas.model import ModelFile
from closecall.schemas.model.arrival import NOMINAL_LEVELS, ArrivalParams, Cadence, PoissonParams, RenewalParams, Slot

LEAST_GAPS = 200
LEAST_SCHEDULE_GAPS, LEAST_SCHEDULE_DAYS = 400, 4
LEAST_SCHEDULE_GAIN = 0.05  # in log density a gap, on days that the schedule was not fitted on
SEARCH_GAPS, MOST_GAPS = 5_000, 30_000

# Cadences that keep some weight whatever the archive shows, so that a track can teach the model its own.
# Hours, and the weight in a model for any provider. A model for one provider gives them a tenth of that.
_SPARE_CADENCES = {2: 0.02, 4: 0.12, 8: 0.05, 12: 0.04, 24: 0.04, 48: 0.01}

Schedules = Sequence[tuple[Slot, ...]]


def fit_poisson(table: Array) -> PoissonParams:
    """Empirical Bayes: the Gamma with the mean and variance of the tracks' own rates."""
    seen = np.isfinite(table[:, GAP])
    tracks = np.cumsum(table[:, FIRST]).astype(int)[seen]
    counts, days = np.bincount(tracks), np.bincount(tracks, table[seen, GAP])
    enough = counts >= min(counts.max(), 2)  # one gap alone gives a rate without a variance
    rates = counts[enough] / np.maximum(days[enough], 1 / 24)
    shape = float(np.clip(rates.mean() ** 2 / (rates.var() + 1e-9), 2, 1e3))
    return PoissonParams(shape=round(shape, 3), days=round(min(shape / rates.mean(), 1e6), 4))


def _spare_cadences(share: float) -> tuple[Cadence, ...]:
    return tuple(
        Cadence(
            weight=round(share * weight, 6), gap_days=round(hours / 24, 5), prior_shape=16, gap_shape=50, irregular=0.03
        )
        for hours, weight in _SPARE_CADENCES.items()
    )


def _fit_cadences(table: Array) -> RenewalParams:
    """A punctual, a loose and a scattered kind of track, by maximum likelihood."""
    usual_days = float(np.clip(np.nanmedian(table[:, GAP]), 0.01, 20))

    def params_at(x: Array) -> RenewalParams:
        kinds = x[2:].reshape(-1, 5)
        cadences = tuple(
            Cadence(weight=weight, gap_days=usual_days * gap, prior_shape=a, gap_shape=max(k, 1.0), irregular=irregular)
            for weight, (gap, a, k), irregular in zip(
                softmax(kinds[:, 0]), np.exp(kinds[:, 1:4]), expit(kinds[:, 4]), strict=True
            )
        )
        return RenewalParams(cadences=cadences, skip=expit(x[0]), switch=expit(x[1]), stop=(0.0,) * TERMS)

    # Log odds of a skip and of a switch; then each kind's log weight, gap, prior shape and gap shape, and irregularity.
    start = [-3.0, -3.5, *(0.0, 0.0, 6.0, 4.5, -3.0), *(0.0, 0.0, 4.0, 3.0, -3.0), *(-1.0, -0.2, 3.0, 1.2, -3.0)]
    kind = [(-3.0, 3.0), (-1.5, 1.5), (1.0, 8.0), (0.0, 7.0), (-5.0, 1.0)]
    best = minimize(
        lambda x: -log_score(table, params_at(x)),
        start,
        method="SLSQP",
        bounds=[(-6.0, 0.0), (-4.0, -1.0), *kind * 3],
        options={"maxiter": 40, "ftol": 2e-5, "eps": 1e-3},
    )
    return params_at(best.x)


def _add_schedule(table: Array, params: RenewalParams, seed: int) -> tuple[RenewalParams, Schedules, float | None]:
    """Keep a schedule only if it predicts other days better.

    Also gives the schedules of the folds, and the gain, which is None with too little to try. Events share their
    batches, so holding out events would only test the memory of this archive's own days.
    """
    dated = table[table[:, REAL_CLOCK] > 0]
    # Gaps that had room to be long, so that the horizon hides next to none.
    usable = dated[np.isfinite(dated[:, GAP]) & (dated[:, HORIZON] > 2.5 * np.nanmedian(table[:, GAP]))]
    others = [usable[day_folds(usable) != fold] for fold in range(DAY_FOLDS)]
    days = len(np.unique(usable[:, TIME_S] // DAY_S))
    if len(usable) < LEAST_SCHEDULE_GAPS or days < LEAST_SCHEDULE_DAYS or min(map(len, others)) < len(usable) / 10:
        return params, (), None
    schedules = [fit_slots(rows[:: 1 + len(rows) // 8_000], seed) for rows in others]

    options = [
        params.model_copy(update={"on_schedule": on_schedule, "schedule_switch": switch})
        for on_schedule, switch in product((0.3, 0.5, 0.7, 0.85, 0.95), (0.05, 0.2, 0.5))
    ]
    few = dated[np.cumsum(dated[:, FIRST]) % (1 + len(usable) // SEARCH_GAPS) == 0]
    scores = [log_score(few, option, schedules) for option in options]
    gain = max(scores) - log_score(few, params)
    if not gain >= LEAST_SCHEDULE_GAIN:
        return params, (), gain
    schedule = fit_slots(usable[:: 1 + len(usable) // 16_000], seed)
    return options[int(np.argmax(scores))].model_copy(update={"schedule": schedule}), schedules, gain


def _fit_levels(table: Array, runs: Sequence[Said], rows: NDArray[np.bool_]) -> tuple[float, ...]:
    """The quantiles of the model that would have made its window true, drawn towards nominal where gaps are few."""
    seen = rows & np.isfinite(table[:, GAP])
    places = [said.below[use] / said.within[use] for said in runs for use in [seen & (said.within > 0.02)]]
    levels = np.quantile(np.concatenate([*places, np.linspace(0, 1, LEAST_GAPS)]), NOMINAL_LEVELS)
    return tuple(np.clip(levels, (0.01, 0.4, 0.85), (0.15, 0.6, 0.99)).round(4).tolist())


def _fit_stop(table: Array, said: Said) -> tuple[float, ...]:
    """A logistic model in which silence means either a stop or a gap longer than the horizon."""
    use = said.within > 0.05
    if (use & (table[:, CUT_START] == 0)).sum() >= LEAST_GAPS:
        use &= table[:, CUT_START] == 0
    within, terms, came = said.within[use], said.stop_terms[use], np.isfinite(table[use, GAP])
    centre = np.r_[-3.0, np.zeros(TERMS - 1)]

    def loss(coefficients: Array) -> tuple[float, Array]:
        stop = expit(terms @ coefficients)
        chance = np.where(came, 1 - stop, 1 - (1 - stop) * within) + 1e-12
        slope = np.where(came, -1.0, within) * stop * (1 - stop) / chance
        shift = coefficients - centre
        return float(shift @ shift / 4 - np.log(chance).sum()), shift / 2 - slope @ terms

    best = minimize(loss, centre, jac=True, method="L-BFGS-B", bounds=[(-20, 20)] * TERMS)
    return tuple(best.x.round(4).tolist())


def fit_arrival(
    archives: Sequence[Archive], model: ModelFile, limits: Limits, seed: int, any_provider: bool = False
) -> Fitted[ArrivalParams]:
    """`any_provider` leaves out the daily schedule and gives real weight to cadences that the archives do not show."""
    binned = [archive.name for archive in archives if is_binned(archive)]
    left_out = f" Times in {', '.join(binned)} are binned, so they say nothing of arrivals." if binned else ""
    timed = [archive for archive in archives if archive.name not in binned and count_gaps(archive)]
    sizes = [count for count in map(count_gaps, timed) if count >= LEAST_GAPS] or [MOST_GAPS]
    # For any provider, no archive outweighs the smallest of the substantial ones more than three times.
    table = update_table(timed, min(3 * min(sizes) if any_provider else MOST_GAPS, MOST_GAPS // len(sizes)), seed)
    gaps = int(np.isfinite(table[:, GAP]).sum())
    if gaps < LEAST_GAPS:
        return Fitted(model.arrival, False, f"Needs {LEAST_GAPS} gaps between updates, and found {gaps}.{left_out}")

    renewal = _fit_cadences(table[np.cumsum(table[:, FIRST]) % (1 + gaps // SEARCH_GAPS) == 0])
    schedules: Schedules = ()
    gain = None
    renewal = renewal.model_copy(update={"cadences": renewal.cadences + _spare_cadences(1.0 if any_provider else 0.1)})
    if not any_provider:
        renewal, schedules, gain = _add_schedule(table, renewal, seed)
    # A fold's schedule has seen fewer days than the final one, and the final one has seen these. The truth is between.
    runs, first = (follow(table, renewal, schedules), follow(table, renewal)), table[:, FIRST] > 0
    found = {"stop": _fit_stop(table, runs[0]), "levels": _fit_levels(table, runs, ~first)}
    if not any_provider:  # else one provider's first gaps would narrow the window back onto its cadence
        found["first_levels"] = _fit_levels(table, runs, first)

    if schedules:
        verdict = "with a daily schedule"
    elif gain is not None:
        verdict = "no daily schedule found"
    else:
        verdict = "for any provider, so with no daily schedule" if any_provider else "too few dated gaps for a schedule"
    usual_hours = 24 * float(np.nanmedian(table[:, GAP]))
    names = ", ".join(archive.name for archive in timed)
    return Fitted(
        ArrivalParams(poisson=fit_poisson(table), renewal=RenewalParams.model_validate(dict(renewal) | found)),
        True,
        f"Fitted on {gaps:,} gaps (median {usual_hours:.1f} h) in {names}; {verdict}.{left_out}",
        {"gaps": gaps, "schedule_slots": len(renewal.schedule), "schedule_gain": gain and round(gain, 3)},
    )
