"""Scores of the peak of Pc: whether it has passed, when it is and how high."""

import numpy as np

from closecall.models.jit import Array, kernel
from closecall.models.outcomes import CUT_SLACK_DAYS
from closecall.stream.backtest.bootstrap import Cases, Json, Rows, too_few
from closecall.stream.backtest.records import OURS, PUBLISHED, EventRecord

WITHIN_DAYS = 3.0
SEEN_TO_DAYS = 0.5  # an archive that ends further from TCA than this may hide the peak
PEAK_FLOOR = -10.0  # a lower Pc says nothing of the curve's shape
FORECASTERS = (OURS, PUBLISHED, "least_squares", "below_maximum")
PARTS = ("p_passed", "days", "height")
_PEAK_TIMES_DAYS = np.arange(-100, 201) * 0.05


@kernel
def least_squares_peak(days: Array, values: Array) -> tuple[float, float]:
    """Time and height of the best parabola y = height - c (t - time)^2 with c >= 0 and height <= 0.

    For a fixed time the fit is linear. Of equally good fits, as through two points, the lowest peak wins.
    """
    count, value_mean = len(days), values.sum() / len(days)
    best_error, best_time, best_height = np.inf, 0.0, 0.0
    for candidate in range(count + len(_PEAK_TIMES_DAYS)):
        time = days[candidate] if candidate < count else _PEAK_TIMES_DAYS[candidate - count]
        sum_x, sum_xx, sum_xy = 0.0, 0.0, 0.0
        for index in range(count):
            x = (days[index] - time) ** 2
            sum_x, sum_xx, sum_xy = sum_x + x, sum_xx + x * x, sum_xy + x * values[index]
        spread = sum_xx - sum_x * sum_x / count
        curvature = max((sum_x * value_mean - sum_xy) / spread, 0.0) if spread > 1e-12 else 0.0
        height = value_mean + curvature * sum_x / count
        if height > 0:
            height, curvature = 0.0, -sum_xy / sum_xx
        error = 0.0
        for index in range(count):
            error += (values[index] - height + curvature * (days[index] - time) ** 2) ** 2
        if error < best_error - 1e-9 or (error < best_error + 1e-9 and height < best_height):
            best_error, best_time, best_height = error, time, height
    return best_time, best_height


class PeakScorer:
    def __init__(self) -> None:
        self._rows = Rows("stays_up", *PARTS, *(f"{name}.{part}" for name in FORECASTERS for part in PARTS))

    def add(self, number: int, event: EventRecord) -> None:
        if event.extent.until_days > SEEN_TO_DAYS + CUT_SLACK_DAYS:
            return
        for track in event.tracks.values():
            known = [(i, u.days_to_tca, u.log10_pc) for i, u in enumerate(track.updates) if u.log10_pc is not None]
            days, values = np.array([row[1] for row in known]), np.array([row[2] for row in known])
            for seen, (index, now_days, value) in enumerate(known[:-1], 1):
                if now_days > WITHIN_DAYS or value <= PEAK_FLOOR or index not in track.issued:
                    continue
                peaks = [peak for name in (OURS, PUBLISHED) if (peak := track.issued[index].peak[name])]
                if len(peaks) < 2:
                    continue
                top, top_so_far, shaped = values.argmax(), values[:seen].argmax(), values[:seen] > PEAK_FLOOR
                fit_days, fit_height = least_squares_peak(days[:seen][shaped], values[:seen][shaped])
                self._rows.add(
                    number,
                    values[seen:].max() > PEAK_FLOOR,
                    *(float(top < seen), days[top], values[top]),
                    *(x for peak in peaks for x in (peak.p_passed, peak.days_to_tca.median, peak.log10_pc.median)),
                    *(fit_days > now_days, max(fit_days, 0.0), fit_height),
                    *(value < values[top_so_far], days[top_so_far], values[top_so_far]),
                )

    def result(self, seed: int) -> Json:
        column = self._rows.columns()
        stays_up = column["stays_up"] > 0
        return {
            "above_floor": _score({key: values[stays_up] for key, values in column.items()}, seed),
            "any_later": _score(column, seed),
        }


def _score(column: dict[str, Array], seed: int) -> Json:
    cases, passed = Cases(column["event"], seed), column["p_passed"]
    if refusal := too_few(
        cases.events, "events followed to their last half day, with two values above 1e-10 and a later one"
    ):
        return refusal
    chances = {name: column[f"{name}.p_passed"] for name in FORECASTERS}
    chances |= {"always_passed": np.ones(cases.count), "base_rate": np.full(cases.count, passed.mean())}
    rows: dict[str, dict[str, Array | Json]] = {
        name: {"accuracy": cases.share((chance >= 0.5) == (passed > 0)), "brier": cases.mean((chance - passed) ** 2)}
        for name, chance in chances.items()
    }
    for name in FORECASTERS:
        height_error = np.abs(column[f"{name}.height"] - column["height"])
        rows[name]["time_mae_days"] = cases.mean(np.abs(column[f"{name}.days"] - column["days"]))
        rows[name]["height_mae"] = cases.mean(height_error)
        rows[name]["height_median_error"] = cases.median(height_error)
    reliability = {name: cases.reliability(chances[name], passed) for name in (OURS, PUBLISHED)}
    return cases.table(rows, "below_maximum") | {"happened": cases.share(passed), "reliability": reliability}
