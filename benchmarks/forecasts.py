"""The accuracy of every forecast, by three-fold cross-validation through the real fit and the backtest's scorers.

Each real event is scored once, by a model that saw no event of its secondary object. The default model's rows come from
its whole recipe, run again without the fold.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from benchmarks import default_model
from benchmarks.default_model import ARCHIVES, SEED
from benchmarks.figure import Figure
from closecall.models.fit.pipeline import FITS, with_part
from closecall.models.fit.split import fold_of, subset
from closecall.models.history import Archive
from closecall.models.model_file import load_model, published_model
from closecall.models.observation import DAY_S, Limits
from closecall.models.simulator import Scenario
from closecall.schemas.model import ModelFile
from closecall.schemas.settings import Settings
from closecall.stream.archive import ArchiveMessages, load_messages
from closecall.stream.backtest import score
from closecall.stream.backtest.actions import ActionScorer
from closecall.stream.backtest.arrivals import ArrivalScorer
from closecall.stream.backtest.bootstrap import Json
from closecall.stream.backtest.forecasts import ForecastScorer
from closecall.stream.backtest.peaks import PeakScorer
from closecall.stream.backtest.recorder import Recorder
from closecall.stream.engine import Engine
from closecall.stream.engine.policies import Policies

FOLDS = 3
FOLD_SEED = SEED + 1  # the fits have folds of their own, under their seed
EARLY_DAYS = 4
UNSEEN = Scenario(seed=2024, events=3000, red_share=0.1)  # no part of any model is fitted on this seed

Scorer = ActionScorer | ArrivalScorer | ForecastScorer | PeakScorer


def _without(archives: Sequence[Archive], fold: int) -> list[Archive]:
    return subset(archives, lambda event: fold_of(event, FOLDS, FOLD_SEED) != fold)


def _refitted(part: str, archive: Archive, models: Sequence[ModelFile], settings: Settings) -> list[ModelFile]:
    """Each fold's model, with one part fitted as `closecall fit` would on the rest of one archive."""
    limits = Policies(settings).fleet.limits
    return [
        with_part(model, part, FITS[part](_without([archive], fold), model, limits, SEED))
        for fold, model in enumerate(models)
    ]


def _scored(
    loaded: ArchiveMessages, models: Sequence[ModelFile], settings: Settings, lead_days: float, *scorers: Scorer
) -> list[Json]:
    outlooks = any(isinstance(scorer, ForecastScorer) for scorer in scorers)
    recorders = [Recorder(Engine(settings, model, replayed=True), [lead_days], outlooks) for model in models]
    for number, (event, messages) in enumerate(zip(loaded.archive.events, loaded.messages, strict=True)):
        record = recorders[fold_of(event, FOLDS, FOLD_SEED)].record(loaded.archive, event, messages)[0]
        for scorer in scorers:
            scorer.add(number, record)
    return [scorer.result(SEED) for scorer in scorers]


def _on_later_days(loaded: ArchiveMessages, settings: Settings) -> Json:
    """Arrivals fitted on the archive's first days, and scored on the events that began afterwards."""
    archive = loaded.archive
    cut_s = archive.start_s + EARLY_DAYS * DAY_S
    early = tuple(
        replace(event, tracks=tracks)
        for event in archive.events
        for seen in [{name: tuple(u for u in track if u.time_s <= cut_s) for name, track in event.tracks.items()}]
        if (tracks := {name: track for name, track in seen.items() if track})
    )
    start, known = published_model(), {event.event_id for event in early}
    fitted = FITS["arrival"]([replace(archive, events=early, end_s=cut_s)], start, Limits(), SEED)
    engine = Engine(settings, with_part(start, "arrival", fitted), replayed=True)
    return score([loaded], engine, lambda event: event.event_id not in known, (), ["next_cdm"])["next_cdm"]


def fold_models(loaded: dict[str, ArchiveMessages]) -> list[ModelFile]:
    real, made = [part.archive for part in loaded.values()], default_model.simulated_archives()
    return [default_model.build(_without(real, fold), made) for fold in range(FOLDS)]


def score_tables(loaded: dict[str, ArchiveMessages], defaults: Sequence[ModelFile]) -> dict[str, Json]:
    usual, lowered = Settings(), Settings(red_pc=1e-6, yellow_pc=1e-8)
    operators, debris = loaded["operators"], loaded["debris"]
    tables = {
        name: _scored(loaded[name], defaults, usual, 2, ArrivalScorer())[0]
        for name in ("operators", "spacetrack", "kelvins")
    }
    own = _refitted("arrival", operators.archive, [published_model()] * FOLDS, usual)
    (tables["fitted"],) = _scored(operators, own, usual, 2, ArrivalScorer())
    tables["later_days"] = _on_later_days(operators, usual)
    tables["final_pc"], tables["peak"], tables["default_actions"] = _scored(
        debris, defaults, lowered, 2.5, ForecastScorer(2.5), PeakScorer(), ActionScorer(2.5)
    )
    tuned = _refitted("urgency", debris.archive, defaults, lowered)
    (tables["tuned_actions"],) = _scored(debris, tuned, lowered, 2.5, ActionScorer(2.5))
    (tables["geometry"],) = _scored(loaded["kelvins"], defaults, Settings(commit_days=2), 4, ForecastScorer(4))
    unseen = default_model.simulated(UNSEEN, "unseen")
    (tables["simulated"],) = _scored(unseen, [load_model()] * FOLDS, usual, 2, ActionScorer(2))
    return tables


def _detail(found: Json, table: Json, key: str) -> str:
    """The interval and the count, then every row's own value."""
    rows = ", ".join(
        f"{name} {row[key]['value']:.4g}" for name, row in table["rows"].items() if "value" in row.get(key, {})
    )
    return f"[{found['low']:.3f}, {found['high']:.3f}], {table['cases']:,} cases; {rows}"


def _figure(
    name: str, table: Json, key: str, target: float | None, at_least: bool = True, ratio: bool = False
) -> Figure:
    """Of the table's first row. A ratio is to its reference row."""
    found = next(iter(table["rows"].values()))[key]
    found = found["ratio"] if ratio else found
    return Figure(name, found["value"], target, at_least, _detail(found, table, key))


def _between(name: str, table: Json, low: float, high: float) -> Iterator[Figure]:
    figure = _figure(name, table, "coverage", low)
    yield from (figure, Figure(name, figure.measured, high, at_least=False))


def _against(name: str, table: Json, key: str, rivals: Sequence[str]) -> Figure:
    ours = next(iter(table["rows"].values()))[key]["value"]
    return Figure(name, ours / min(table["rows"][rival][key]["value"] for rival in rivals), 1, at_least=False)


def figures_of(tables: dict[str, Json]) -> Iterator[Figure]:
    gap, deadline = tables["fitted"]["gap"], tables["fitted"]["before_deadline"]
    yield _figure("next CDM, fitted: MAE / published", gap, "mae_days", 0.70, at_least=False, ratio=True)
    yield from _between("next CDM, fitted: 90% window covers", gap, 0.87, 0.93)
    yield _figure("next CDM, fitted: width / published", gap, "width_days", 0.35, at_least=False, ratio=True)
    yield _figure("before the deadline, fitted: Brier / published", deadline, "brier", 0.75, at_least=False, ratio=True)
    yield _figure("before the deadline, fitted: calibration error", deadline, "calibration_error", 0.05, at_least=False)
    gap, deadline = tables["later_days"]["gap"], tables["later_days"]["before_deadline"]
    yield _figure("next CDM, fitted, later days: MAE / published", gap, "mae_days", None, ratio=True)
    yield _figure("next CDM, fitted, later days: 90% window covers", gap, "coverage", None)
    yield _figure("before the deadline, fitted, later days: Brier / published", deadline, "brier", None, ratio=True)
    for name in ("operators", "spacetrack", "kelvins"):
        yield from _between(f"next CDM, default, {name}: 90% window covers", tables[name]["gap"], 0.84, 0.96)

    final = tables["final_pc"]
    yield _figure("final Pc, debris: RMSE / persistence", final, "rmse", 0.70, at_least=False, ratio=True)
    yield _figure("final Pc, debris: Brier / persistence", final, "brier", 0.55, at_least=False, ratio=True)
    yield _against("final Pc, debris: Brier / base rate", final, "brier", ["base_rate"])
    yield _figure("final Pc, debris: F2 / persistence", final, "f2", 0.95, ratio=True)
    yield _figure("final Pc, debris: 90% interval covers", final, "coverage", None)

    kelvins = tables["geometry"]
    yield _figure("Pc at 2 d, Kelvins: CRPS / persistence", kelvins, "crps", 0.62, at_least=False, ratio=True)
    yield _figure("Pc at 2 d, Kelvins: 90% interval covers", kelvins, "coverage", 0.85)
    yield _figure("sigmas, Kelvins: error / persistence", kelvins["sigmas"], "mae_decades", 1, False, ratio=True)

    for key, label in (("any_later", "peak, debris"), ("above_floor", "peak, debris that stays above 1e-10")):
        peak = tables["peak"][key]
        yield _figure(f"{label}: right", peak, "accuracy", 0.75)
        yield _figure(f"{label}: Brier", peak, "brier", None, at_least=False)
        yield _against(f"{label}: Brier / better rule of thumb", peak, "brier", ["below_maximum", "always_passed"])

    for key, label in (("tuned_actions", "actions, debris, tuned"), ("default_actions", "actions, debris, default")):
        yield _figure(f"{label}: reds caught", tables[key], "reds_caught", 0.60)
        yield _figure(f"{label}: precision", tables[key], "precision", 0.18)
        yield _figure(f"{label}: greens cleared", tables[key], "greens_cleared", 0.85)

    made = tables["simulated"]
    yield Figure("actions, simulated: reds", made["reds"], 200)
    yield _figure("actions, simulated: reds caught", made, "reds_caught", 0.85)
    yield _figure("actions, simulated: greens cleared", made, "greens_cleared", 0.85)
    yield Figure("actions, simulated: reds dismissed", made["counts"]["dismiss"]["red"], 0, at_least=False)
    more = made["more_reds_than_matched"]
    detail = f"[{more['low']:.1f}, {more['high']:.1f}]"
    yield Figure("actions, simulated: reds over a threshold that pages as often", more["value"], 1, detail=detail)


def load(data: Path) -> dict[str, ArchiveMessages]:
    return {name: next(load_messages([data / "archives" / file], Settings())) for name, file in ARCHIVES.items()}


def measure(data: Path) -> list[Figure]:
    loaded = load(data)
    return list(figures_of(score_tables(loaded, fold_models(loaded))))
