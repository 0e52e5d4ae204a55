"""Scores with intervals. Events are resampled whole, because one event's forecasts err together.

A statistic is an array of draws: its value on the real cases, then on each resample. Arithmetic on draws of the same
cases is paired, so the ratio of two scores has its own interval.
"""

from array import array
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from closecall.models.jit import Array
from closecall.models.scores import CALIBRATION_BINS, calibration_bin

RESAMPLES = 500
TAIL = 0.025  # of each side, for a 95% interval
MOST_BLOCKS = 4000  # more events than this are resampled in random blocks: the same spread at a bounded cost
LEAST_EVENTS = 10  # under this, a resample says nothing of the spread
UNDEFINED = "Undefined: there is no such case, or none was flagged."

Json = dict[str, Any]


def unsupported(why: str) -> Json:
    """What stands in the place of a score, or of a whole table."""
    return {"unsupported": why}


def too_few(count: int, what: str) -> Json | None:
    if count >= LEAST_EVENTS:
        return None
    return unsupported(f"Too few {what}: {count}, where a score needs {LEAST_EVENTS}.")


def divide(top: Array, bottom: Array) -> Array:
    """NaN where there is nothing to divide by."""
    return np.where(bottom > 0, top / np.where(bottom > 0, bottom, 1.0), np.nan)


def interval(draws: Array) -> Json:
    resampled = draws[1:][np.isfinite(draws[1:])]
    low, high = np.quantile(resampled, [TAIL, 1 - TAIL]) if len(resampled) else (draws[0], draws[0])
    return {"value": float(draws[0]), "low": float(low), "high": float(high)}


class Rows:
    """Cases as they are gathered: numbers in named columns, eight bytes each."""

    def __init__(self, *names: str) -> None:
        self._names = ("event", *names)
        self._values = array("d")

    def add(self, event: int, *values: float) -> None:
        self._values.extend((event, *values))

    def columns(self) -> dict[str, Array]:
        table = np.array(self._values, dtype=float).reshape(-1, len(self._names))
        return dict(zip(self._names, table.T, strict=True))


@lru_cache(maxsize=2)
def _resamples(blocks: int, seed: int) -> Array:
    """How often each block is drawn: once in the first row, at random in the rest."""
    weights = np.ones((1 + RESAMPLES, blocks))
    random = np.random.default_rng(seed)
    for row in weights[1:] if blocks else ():
        row[:] = np.bincount(random.integers(blocks, size=blocks), minlength=blocks)
    return weights


class Cases:
    """One set of cases, and the resamples of their events."""

    def __init__(self, event_of_case: Array, seed: int) -> None:
        events, self._event = np.unique(event_of_case, return_inverse=True)
        self.count, self.events = len(event_of_case), len(events)
        self._weights = _resamples(min(self.events, MOST_BLOCKS), seed)
        self._block = (np.random.default_rng(seed).permutation(self.events) % MOST_BLOCKS)[self._event]
        self._sizes = self.total(np.ones(self.count))

    def events_where(self, chosen: Array) -> int:
        return int(np.count_nonzero(np.bincount(self._event[chosen > 0])))

    def total(self, values: ArrayLike) -> Array:
        return self._weights @ np.bincount(self._block, np.asarray(values, dtype=float), self._weights.shape[1])

    def mean(self, values: ArrayLike) -> Array:
        return self.total(values) / self._sizes

    def median(self, values: Array) -> Array:
        order = np.argsort(values, kind="stable")
        ranked, block = values[order], self._block[order]
        draws = np.empty(len(self._weights))
        for index, row in enumerate(self._weights):
            below = np.cumsum(row[block])
            half = below[-1] / 2
            draws[index] = (ranked[below.searchsorted(half, "left")] + ranked[below.searchsorted(half, "right")]) / 2
        return draws

    def calibration_error(self, probabilities: Array, happened: Array) -> Array:
        bins, surplus = calibration_bin(probabilities), probabilities - happened
        gaps = [np.abs(self.total(surplus * (bins == index))) for index in np.unique(bins)]
        return np.asarray(np.sum(gaps, axis=0) / self._sizes)

    def score(self, draws: Array, count: int | None = None) -> Json:
        if not np.isfinite(draws[0]):
            return unsupported(UNDEFINED)
        return interval(draws) | {"count": self.count if count is None else count}

    def share(self, hits: ArrayLike, among: ArrayLike = True) -> Json:
        """The share of the cases `among` that are hits. Either may hold fractions of a case."""
        pool = np.broadcast_to(np.asarray(among, dtype=float), self.count)
        if not pool.any():
            return unsupported(UNDEFINED)
        result = self.score(divide(self.total(pool * np.asarray(hits)), self.total(pool)), round(float(pool.sum())))
        # All or none resamples to no spread at all. The exact binomial bound over events takes its place.
        bound = TAIL ** (1 / self.events_where(pool))
        if result["value"] == 1.0:
            result["low"] = bound
        elif result["value"] == 0.0:
            result["high"] = 1 - bound
        return result

    def reliability(self, probabilities: Array, happened: Array) -> list[Json]:
        """For each bin that holds a forecast: the mean forecast, and how often the thing happened."""
        bins = calibration_bin(probabilities)
        return [
            {"forecast": float(probabilities[inside].mean()), "happened": self.share(happened, inside)}
            for index in range(CALIBRATION_BINS)
            if (inside := bins == index).any()
        ]

    def table(self, rows: Mapping[str, Mapping[str, Array | Json]], reference: str | None = None) -> Json:
        """Each row's scores. Those given as draws also get their ratio to the reference row's."""
        scored: Json = {}
        for name, scores in rows.items():
            scored[name] = {}
            for key, draws in scores.items():
                scored[name][key] = result = draws if isinstance(draws, dict) else self.score(draws)
                base = rows[reference].get(key) if reference and reference != name else None
                if "value" in result and isinstance(draws, np.ndarray) and isinstance(base, np.ndarray) and base[0] > 0:
                    result["ratio"] = interval(divide(draws, base))
        return {"cases": self.count, "events": self.events, "reference": reference, "rows": scored}
