"""Scores of the forecast of the final Pc, from one lead time: the pool, each model alone, and the baselines."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from closecall.models import distribution
from closecall.models.jit import Array, kernel
from closecall.models.observation import FLOOR
from closecall.models.outcomes import last_known
from closecall.models.scores import crps
from closecall.stream.backtest.bootstrap import Cases, Json, Rows, divide, too_few, unsupported
from closecall.stream.backtest.records import PERSISTENCE, POOL, EventRecord

# The models that are scored alone, and what each needs of an event.
CONTENDERS = {
    "hmm": "a Pc",
    "vertex": "two values above 1e-10",
    "geometry": "a covariance",
    "sigma_hmm": "a covariance",
    "published_hmm": "a Pc",
    "published_vertex": "two values above 1e-10",
    "published_geometry": "a covariance",
}
# Calibrated chances give the best F2 when high risk is called from a fifth of that F2: of 0.45, on real data.
CALL_CHANCE = 0.1
OTHER_CALL_CHANCES = (0.05, 0.2, 0.5)
HIGH_EVENTS = "events that end at high risk"
ESA_MARGIN = 0.001  # the challenge moves every lower prediction to this far under the threshold


class Forecasts(NamedTuple):
    """One model's forecasts of a set of cases."""

    mean: Array
    low: Array
    median: Array
    high: Array
    p_high: Array
    p_red: Array
    crps: Array
    mean_if_high: Array


@kernel
def _summarise(masses: Array, actual: float, log10_high: float, log10_red: float) -> Array:
    """A distribution as one row of Forecasts."""
    weight, moment = 0.0, 0.0
    for index in range(1, distribution.SIZE):
        top = FLOOR + distribution.STEP * index
        bottom = max(top - distribution.STEP, log10_high)
        if top > bottom:
            part = masses[index] * (top - bottom) / distribution.STEP
            weight += part
            moment += part * (top + bottom) / 2
    row = np.empty(8)
    row[0] = distribution.mean(masses)
    row[1] = distribution.quantile(masses, 0.05)
    row[2] = distribution.quantile(masses, 0.5)
    row[3] = distribution.quantile(masses, 0.95)
    row[4] = distribution.p_at_least(masses, log10_high)
    row[5] = distribution.p_at_least(masses, log10_red)
    row[6] = crps(masses, actual)
    row[7] = moment / weight if weight > 0 else log10_high
    return row


def _certain(value: Array, truth: dict[str, Array]) -> Forecasts:
    """The forecast that names one value."""
    p_high, p_red = ((value >= truth[limit]).astype(float) for limit in ("log10_high", "log10_red"))
    return Forecasts(value, value, value, value, p_high, p_red, np.abs(value - truth["actual"]), value)


def _base_rate(truth: dict[str, Array]) -> Forecasts:
    """The spread of these very outcomes, offered for every case: a baseline with the gift of hindsight."""
    actual, count = truth["actual"], len(truth["actual"])
    ranked = np.sort(actual)
    sums = np.concatenate(([0.0], np.cumsum(ranked)))
    under = ranked.searchsorted(actual)
    distance = (actual * (2 * under - count) + sums[-1] - 2 * sums[under]) / count  # E|X - y|
    high, red = actual >= truth["log10_high"], actual >= truth["log10_red"]
    low, median, top = (np.full(count, point) for point in np.quantile(actual, [0.05, 0.5, 0.95]))
    return Forecasts(
        np.full(count, actual.mean()),
        low,
        median,
        top,
        np.full(count, high.mean()),
        np.full(count, red.mean()),
        distance - distance.mean() / 2,  # CRPS = E|X - y| - E|X - X'| / 2
        np.full(count, actual[high].mean() if high.any() else FLOOR),
    )


def _f2(cases: Cases, called: Array, high: Array) -> Array:
    return divide(5 * cases.total(called * high), 4 * cases.total(high) + cases.total(called))


def _scores(cases: Cases, forecasts: Forecasts, truth: dict[str, Array]) -> dict[str, Array | Json]:
    actual = truth["actual"]
    scores: dict[str, Array | Json] = {
        "rmse": np.sqrt(cases.mean((forecasts.mean - actual) ** 2)),
        "mae": cases.mean(np.abs(forecasts.median - actual)),
        "crps": cases.mean(forecasts.crps),
    }
    if forecasts.low is not forecasts.high:  # one value has no interval to judge
        covered = (forecasts.low <= actual) & (actual <= forecasts.high)
        scores["coverage"] = cases.share(covered)
        scores["coverage_above_floor"] = cases.share(covered, actual > FLOOR)
        scores["width"] = cases.mean(forecasts.high - forecasts.low)

    high, red = (actual >= truth["log10_high"]).astype(float), (actual >= truth["log10_red"]).astype(float)
    scores["brier_red"] = too_few(cases.events_where(red), "red events") or cases.mean((forecasts.p_red - red) ** 2)
    if refusal := too_few(cases.events_where(high), HIGH_EVENTS):
        return scores | dict.fromkeys(("brier", "precision", "recall", "f2", "esa_score"), refusal)
    called = (forecasts.p_high >= CALL_CHANCE).astype(float)
    f2 = _f2(cases, called, high)
    guess = np.where(called > 0, forecasts.mean_if_high, truth["log10_high"] - ESA_MARGIN)
    high_mse = divide(cases.total(high * (guess - actual) ** 2), cases.total(high))
    return scores | {
        "brier": cases.mean((forecasts.p_high - high) ** 2),
        "precision": cases.share(high, called),
        "recall": cases.share(called, high),
        "f2": f2,
        "esa_score": divide(high_mse, f2),
    }


class ForecastScorer:
    def __init__(self, lead_days: float) -> None:
        self._lead_days = lead_days
        self._count = 0
        self._truth = Rows("actual", "last", "made_days", "log10_high", "log10_red")
        self._models: dict[str, Rows] = defaultdict(lambda: Rows("case", *Forecasts._fields))
        self._sigmas = Rows("geometry", PERSISTENCE)

    def add(self, number: int, event: EventRecord) -> None:
        limits = event.limits
        if self._lead_days <= limits.commit_days or not event.extent.to_commit:
            return
        for track in event.tracks.values():
            outlook, final = track.outlooks.get(self._lead_days), last_known(track.updates, limits.commit_days)
            if outlook is None or final is None or final.log10_pc is None:
                continue
            thresholds = (limits.log10_high, limits.log10_red)
            self._truth.add(number, final.log10_pc, outlook.log10_pc, outlook.made_days, *thresholds)
            for name, masses in outlook.distributions.items():
                row = _summarise(masses, final.log10_pc, *thresholds).tolist()
                if name == POOL:
                    row[: len(outlook.stated)] = outlook.stated
                self._models[name].add(number, self._count, *row)
            self._count += 1
            if sigmas := outlook.sigmas:
                guesses = (sigmas.forecast, sigmas.last_seen)
                self._sigmas.add(number, *(np.abs(np.log10(guess / sigmas.actual)).mean() for guess in guesses))

    def result(self, seed: int) -> Json:
        truth = self._truth.columns()
        cases = Cases(truth["event"], seed)
        if refusal := too_few(cases.events, "events with a Pc by then and a known outcome"):
            return refusal
        pool = self._forecasts(POOL)[1]
        alone = {}
        for name, needs in CONTENDERS.items():
            chosen, own = self._forecasts(name)
            part = {key: values[chosen] for key, values in truth.items()}
            some = Cases(part["event"], seed)
            pooled = Forecasts(*(values[chosen] for values in pool))
            refusal = too_few(some.events, f"events with {needs}")
            alone[name] = refusal or self._table(some, part, {name: own, POOL: pooled})
        high = (truth["actual"] >= truth["log10_high"]).astype(float)
        few_high = too_few(cases.events_where(high), HIGH_EVENTS)
        return self._table(cases, truth, {POOL: pool}) | {
            "median_made_days": float(np.median(truth["made_days"])),
            "call_chance": CALL_CHANCE,
            "f2_by_call_chance": few_high
            or {
                f"{chance:g}": cases.score(_f2(cases, (pool.p_high >= chance).astype(float), high))
                for chance in OTHER_CALL_CHANCES
            },
            "reliability": few_high or {POOL: cases.reliability(pool.p_high, high)},
            "alone": alone,
            "sigmas": self._score_sigmas(seed),
        }

    def _forecasts(self, name: str) -> tuple[np.typing.NDArray[np.intp], Forecasts]:
        column = self._models[name].columns()
        return column["case"].astype(np.intp), Forecasts(*(column[key] for key in Forecasts._fields))

    @staticmethod
    def _table(cases: Cases, truth: dict[str, Array], models: dict[str, Forecasts]) -> Json:
        baselines = {
            PERSISTENCE: _certain(truth["last"], truth),
            "always_negligible": _certain(np.full(cases.count, FLOOR), truth),
            "base_rate": _base_rate(truth),
        }
        rows = {name: _scores(cases, forecasts, truth) for name, forecasts in (models | baselines).items()}
        return cases.table(rows, PERSISTENCE) | {"high": int((truth["actual"] >= truth["log10_high"]).sum())}

    def _score_sigmas(self, seed: int) -> Json:
        column = self._sigmas.columns()
        cases = Cases(column["event"], seed)
        if not cases.count:
            return unsupported("No covariance to forecast, or none to check it against.")
        return too_few(cases.events, "events with a covariance then and later") or cases.table(
            {name: {"mae_decades": cases.mean(column[name])} for name in ("geometry", PERSISTENCE)}, PERSISTENCE
        )
