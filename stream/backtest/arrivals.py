"""Scores of the next CDM: when it comes, and whether it comes before the deadline."""

import numpy as np

from closecall.models.jit import Array
from closecall.models.observation import days_between
from closecall.stream.backtest.bootstrap import Cases, Json, Rows, too_few
from closecall.stream.backtest.records import OURS, PUBLISHED, EventRecord

MODELS = (OURS, PUBLISHED)
RULES = ("last_gap", "mean_gap")


class ArrivalScorer:
    def __init__(self) -> None:
        points = (f"{model}.{point}" for model in MODELS for point in ("low", "median", "high"))
        self._gaps = Rows("gap", *points, *RULES)
        self._chances = Rows("came", *MODELS)

    def add(self, number: int, event: EventRecord) -> None:
        deadline_days = event.limits.deadline_days
        for track in event.tracks.values():
            updates = track.updates
            for index, issued in track.issued.items():
                now = updates[index]
                following = updates[index + 1] if index + 1 < len(updates) else None
                if event.extent.to_deadline and now.days_to_tca > deadline_days:
                    came = following is not None and following.days_to_tca >= deadline_days
                    self._chances.add(number, came, *(issued.arrival[model].p_before_deadline for model in MODELS))
                if following is not None and index > 0:  # the rules of thumb need one gap to go on
                    self._gaps.add(
                        number,
                        days_between(now.time_s, following.time_s),
                        *(point for model in MODELS for point in issued.arrival[model].gap_days),
                        days_between(updates[index - 1].time_s, now.time_s),
                        days_between(updates[0].time_s, now.time_s) / index,
                    )

    def result(self, seed: int) -> Json:
        return {"gap": self._score_gaps(seed), "before_deadline": self._score_chances(seed)}

    def _score_gaps(self, seed: int) -> Json:
        column = self._gaps.columns()
        cases, gap = Cases(column["event"], seed), column["gap"]
        if refusal := too_few(cases.events, "events with three updates"):
            return refusal

        def errors(forecast: Array) -> dict[str, Array | Json]:
            error = forecast - gap
            return {"mae_days": cases.mean(np.abs(error)), "rmse_days": np.sqrt(cases.mean(error**2))}

        rows: dict[str, dict[str, Array | Json]] = {}
        for model in MODELS:
            low, high = column[f"{model}.low"], column[f"{model}.high"]
            window: dict[str, Array | Json] = {
                "coverage": cases.share((low <= gap) & (gap <= high)),
                "width_days": cases.mean(high - low),
            }
            rows[model] = {**errors(column[f"{model}.median"]), **window}
        return cases.table(rows | {rule: errors(column[rule]) for rule in RULES}, PUBLISHED)

    def _score_chances(self, seed: int) -> Json:
        column = self._chances.columns()
        cases, came = Cases(column["event"], seed), column["came"]
        if refusal := too_few(cases.events, "events seen before the deadline, in an archive that goes on to it"):
            return refusal
        chances = {model: column[model] for model in MODELS} | {"base_rate": np.full(cases.count, came.mean())}
        rows: dict[str, dict[str, Array | Json]] = {
            name: {
                "brier": cases.mean((chance - came) ** 2),
                "calibration_error": cases.calibration_error(chance, came),
                "mean_forecast": cases.score(cases.mean(chance)),
            }
            for name, chance in chances.items()
        }
        del rows["base_rate"]["calibration_error"]  # zero by construction
        reliability = {model: cases.reliability(column[model], came) for model in MODELS}
        return cases.table(rows, PUBLISHED) | {"happened": cases.share(came), "reliability": reliability}
