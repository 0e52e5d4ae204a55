"""Fitting the pool's two gates, for messages with a usable covariance and without."""

from collections.abc import Sequence

import numpy as np

from closecall.models.fit.pool_cases import Case, cases_of, count_events
from closecall.models.fit.pool_gate import STARTING_GATE, fit_gate
from closecall.models.fit.result import Fitted
from closecall.models.fit.risk import teaching
from closecall.models.forecaster import Forecaster
from closecall.models.history import Archive
from closecall.models.observation import Limits
from closecall.models.scores import crps
from closecall.schemas.model import ModelFile
from closecall.schemas.model.pool import PoolParams

MOST_CASES = 24_000  # shared among the archives
MOST_SCORED = 12_000
LEAST_EVENTS = 50
# Messages that come without a covariance are better evidence of such messages than ones whose covariance is ignored.
WITHHELD_WEIGHT = 0.2


def fit_pool(archives: Sequence[Archive], model: ModelFile, limits: Limits, seed: int) -> Fitted[PoolParams]:
    usable, left_out = teaching(archives)
    forecaster = Forecaster(model)
    groups: list[list[Case]] = []
    for done, archive in enumerate(sorted(usable, key=lambda archive: len(archive.events))):
        share = (MOST_CASES - sum(map(len, groups))) // (len(usable) - done)
        groups.append(cases_of(archive, forecaster, limits, share, seed, thin=True))
    with_geometry = [[case for case in cases if case.members.geometry is not None] for cases in groups]

    gates, diagnostics, said = dict(model.pool), {}, []
    for name, chosen in (("without_geometry", groups), ("with_geometry", with_geometry)):
        events, label = count_events(chosen), name.replace("_", " ")
        if events < LEAST_EVENTS:
            said.append(f"{label}, kept as it was, since it needs {LEAST_EVENTS} events and has {events}")
            continue
        uses_geometry = name == "with_geometry"
        cases, weights = [case for group in chosen for case in group], _weights(chosen, uses_geometry)
        start = gates[name] if "persistence" in gates[name].coefficients else STARTING_GATE  # the published has none
        gates[name], diagnostics[name] = fit_gate(cases, weights, start, uses_geometry)
        said.append(f"{label}, from {len(cases):,} forecasts of {events:,} events")
    note = f"The pool {'; '.join(said)}{left_out}."
    return Fitted(PoolParams(**gates), bool(diagnostics), note, diagnostics)


def _weights(groups: Sequence[Sequence[Case]], uses_geometry: bool) -> list[float]:
    """An archive counts as the square root of its size, so that a large one does not drown the others."""
    largest = max(map(len, groups))
    return [
        (largest / len(cases)) ** 0.5 * (1.0 if uses_geometry or case.members.geometry is None else WITHHELD_WEIGHT)
        for cases in groups
        for case in cases
    ]


def score_pool(archives: Sequence[Archive], model: ModelFile, limits: Limits) -> dict[str, float]:
    """Over every update before the target. Lower is better."""
    usable, forecaster, rows = teaching(archives)[0], Forecaster(model), []
    for archive in usable:
        for case in cases_of(archive, forecaster, limits, MOST_SCORED // len(usable), seed=0, thin=False):
            said = forecaster.pool.combine(case.trend, case.members, case.limits)
            high = case.outcome >= limits.log10_high
            rows.append((crps(said.distribution, case.outcome), (said.p_high - high) ** 2))
    return dict(zip(("crps", "brier_high"), np.mean(rows, axis=0).tolist(), strict=True)) if rows else {}
