"""Fitting the next-CDM model: the cadences, then the daily schedule, then the chance that a track stops."""

from collections.abc import Sequence
from itertools import product

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from closecall.models.arrival_renewal import TERMS, advance, chance_within, next_gap, pack, stop_terms
from closecall.models.fit.arrival_data import (
    CUT_START,
    DAYS_TO_TCA,
    FIRST,
    GAP,
    HORIZON,
    LOG10_PC,
    REAL_CLOCK,
    TIME_S,
    is_binned,
    update_table,
)
from closecall.models.fit.arrival_schedule import fit_slots
from closecall.models.fit.result import Fitted
from closecall.models.history import Archive
from closecall.models.jit import Array, kernel
from closecall.models.observation import DAY_S, Limits
from closecall.schemas.model.arrival import ArrivalParams, Cadence, PoissonParams, RenewalParams

LEAST_GAPS = 200
LEAST_SCHEDULE_GAPS, LEAST_SCHEDULE_DAYS = 400, 4
LEAST_SCHEDULE_GAIN = 0.05  # in log density a gap, on days that the schedule was not fitted on
SEARCH_UPDATES, MOST_UPDATES = 4_000, 45_000
# Other providers' cadences keep a little weight whatever the archive shows, so a track can still teach the model.
SPARE_CADENCES = tuple(
    Cadence(weight=0.008, gap_days=round(hours / 24, 5), prior_shape=16.0, gap_shape=50.0, irregular=0.03)
    for hours in (2, 4, 8, 12, 24, 48)
)


@kernel
def _follow(table: Array, packed: Array, start: Array) -> Array:
    """For each update: the density of its gap, the chance of a gap within its horizon, and the terms of stopping."""
    found = np.ones((len(table), 2 + TERMS))
    state = start
    for index in range(len(table)):
        row = table[index]
        state, density = advance(
            start if row[FIRST] else state, packed, row[TIME_S], row[DAYS_TO_TCA], row[REAL_CLOCK] > 0, row[LOG10_PC]
        )
        if not row[FIRST]:
            found[index - 1, 0] = density
        found[index, 1] = chance_within(next_gap(state, packed), max(row[HORIZON], 0.0) ** (1 / 3))
        for place, term in enumerate(stop_terms(state)):
            found[index, 2 + place] = term
    return found


def gap_log_densities(table: Array, params: RenewalParams) -> Array:
    """Of each gap given that it fell within its horizon: TCA and the archive's end hide the long ones."""
    found = _follow(table, *pack(params))[np.isfinite(table[:, GAP])]
    return np.log(found[:, 0] + 1e-6) - np.log(found[:, 1] + 1e-3)


def fit_poisson(table: Array) -> PoissonParams:
    """Empirical Bayes: the Gamma with the mean and variance of the tracks' own rates."""
    seen = np.isfinite(table[:, GAP])
    tracks = np.cumsum(table[:, FIRST]).astype(int)[seen]
    counts, days = np.bincount(tracks), np.bincount(tracks, table[seen, GAP])
    enough = counts >= min(counts.max(), 2)  # one gap alone gives a rate without a variance
    rates = counts[enough] / np.maximum(days[enough], 1 / 24)
    shape = float(np.clip(rates.mean() ** 2 / (rates.var() + 1e-9), 2, 1e3))
    return PoissonParams(shape=round(shape, 3), days=round(shape / rates.mean(), 4))


def _fit_cadences(table: Array) -> RenewalParams:
    """A loose and a punctual kind of track, by maximum likelihood."""
    usual_days = float(np.clip(np.nanmedian(table[:, GAP]), 0.01, 20))

    def params_at(x: Array) -> RenewalParams:
        scales, shares = np.exp(x).tolist(), expit(x).tolist()
        kinds = tuple(
            Cadence(
                weight=weight,
                gap_days=usual_days * scales[at],
                prior_shape=scales[at + 1],
                gap_shape=scales[at + 2],
                irregular=shares[at + 3],
            )
            for weight, at in ((shares[0], 2), (1 - shares[0], 6))
        )
        return RenewalParams(cadences=kinds + SPARE_CADENCES, skip=shares[1], switch=0.02, stop=(0.0,) * TERMS)

    start = np.array([0.5, -3.0, 0.0, 4.0, 2.5, -2.0, 0.0, 6.0, 4.0, -3.0])
    kind = [(-1.5, 1.5), (1.0, 8.0), (0.0, 7.0), (-5.0, 1.0)]
    best = minimize(
        lambda x: -gap_log_densities(table, params_at(x)).mean(),
        start,
        method="SLSQP",
        bounds=[(-4.0, 4.0), (-6.0, 0.0), *kind, *kind],
        options={"maxiter": 30, "ftol": 2e-5, "eps": 1e-3},
    )
    return params_at(best.x)


def _add_schedule(table: Array, params: RenewalParams, seed: int) -> tuple[RenewalParams, float | None]:
    """Keep a schedule only if it predicts other days better. Returns that gain too, or None with too little to try.

    Events share their batches, so holding out events would only test the memory of this archive's own days.
    """
    seen = np.isfinite(table[:, GAP])
    # Rows with room for a long gap, so that the horizon hides next to none.
    usable = seen & (table[:, REAL_CLOCK] > 0) & (table[:, HORIZON] > 2.5 * np.nanmedian(table[:, GAP]))
    days = table[:, TIME_S] // DAY_S
    if usable.sum() < LEAST_SCHEDULE_GAPS or len(np.unique(days[usable])) < LEAST_SCHEDULE_DAYS:
        return params, None
    folds = np.searchsorted(np.unique(days[usable]), days) % 3
    trials = [fit_slots(table[usable & (folds != fold)][:: 1 + usable.sum() // 6000], seed) for fold in range(3)]

    tracks = np.cumsum(table[:, FIRST])
    few = (tracks % (1 + len(table) // SEARCH_UPDATES) == 0) & (table[:, REAL_CLOCK] > 0)
    if not (few & seen).any():
        return params, None

    def on_other_days(trust: dict[str, float]) -> float:
        scores = [gap_log_densities(table[few], params.model_copy(update={"schedule": s, **trust})) for s in trials]
        return float(np.choose(folds[few & seen], scores).mean())

    options = [{"on_schedule": on, "switch": off} for on, off in product((0.5, 0.7, 0.85, 0.95), (0.05, 0.2, 0.5))]
    scores = [on_other_days(option) for option in options]
    gain = max(scores) - float(gap_log_densities(table[few], params).mean())
    if gain < LEAST_SCHEDULE_GAIN:
        return params, gain
    schedule = fit_slots(table[usable][:: 1 + usable.sum() // 16_000], seed)
    return params.model_copy(update={"schedule": schedule, **options[int(np.argmax(scores))]}), gain


def _fit_stop(table: Array, params: RenewalParams) -> tuple[float, ...]:
    """A logistic model in which silence means either a stop or a gap longer than the horizon."""
    found = _follow(table, *pack(params))
    use = found[:, 1] > 0.05
    if (use & (table[:, CUT_START] == 0)).sum() >= LEAST_GAPS:
        use &= table[:, CUT_START] == 0
    within, terms, came = found[use, 1], found[use, 2:], np.isfinite(table[use, GAP])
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
    archives: Sequence[Archive], current: ArrivalParams, limits: Limits, seed: int, schedule: bool = True
) -> Fitted[ArrivalParams]:
    """`schedule=False` leaves out the daily schedule, for a model that must suit any provider."""
    binned = [archive.name for archive in archives if is_binned(archive)]
    timed = [archive for archive in archives if archive.name not in binned]
    left_out = f" Times are binned in {', '.join(binned)}, so they say nothing of arrivals." if binned else ""
    counts = {a.name: sum(len(t) - 1 for event in a.events for t in event.tracks.values()) for a in timed}
    timed = [archive for archive in timed if counts[archive.name]]
    # No archive outweighs the smallest of the substantial ones more than four times.
    sizes = [count for count in counts.values() if count >= LEAST_GAPS]
    most_each = min(4 * min(sizes), MOST_UPDATES // len(sizes)) if sizes else MOST_UPDATES
    table = update_table(timed, most_each, seed)
    gaps = int(np.isfinite(table[:, GAP]).sum())
    if gaps < LEAST_GAPS:
        return Fitted(current, False, f"Needs {LEAST_GAPS} gaps between updates, and found {gaps}.{left_out}")

    sample = update_table(timed, SEARCH_UPDATES // max(len(sizes), 1), seed)
    renewal = _fit_cadences(sample if np.isfinite(sample[:, GAP]).sum() >= LEAST_GAPS else table)
    gain = None
    if schedule:
        renewal, gain = _add_schedule(update_table(timed, MOST_UPDATES // max(len(sizes), 1), seed), renewal, seed)
    renewal = renewal.model_copy(update={"stop": _fit_stop(table, renewal)})

    if renewal.schedule:
        verdict = "with a daily schedule"
    elif gain is None:
        verdict = "too few dated gaps or days for a daily schedule" if schedule else "no daily schedule by choice"
    else:
        verdict = "no daily schedule found"
    usual_hours = 24 * float(np.nanmedian(table[:, GAP]))
    names = ", ".join(archive.name for archive in timed)
    return Fitted(
        ArrivalParams(poisson=fit_poisson(table), renewal=renewal),
        True,
        f"Fitted on {gaps:,} gaps (median {usual_hours:.1f} h) in {names}; {verdict}.{left_out}",
        {"gaps": gaps, "schedule_slots": len(renewal.schedule), "schedule_gain": gain and round(gain, 3)},
    )
