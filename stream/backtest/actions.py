"""Scores of the advice that stood at one lead time, against each event's final colour."""

import numpy as np

from closecall.models.jit import Array
from closecall.models.outcomes import COLOURS, GREEN, RED
from closecall.schemas.outputs import ACTIONS, MONITOR, PLAN
from closecall.stream.backtest.bootstrap import Cases, Json, Rows, too_few, unsupported
from closecall.stream.backtest.records import OURS, EventRecord

RIGHT_ACTIONS = {"green": ("dismiss", "monitor"), "yellow": ("monitor", "prepare", "plan"), "red": ("plan", "execute")}
SWEPT_LOG10_PC = tuple(-10 + 0.5 * step for step in range(17))
UNKNOWN = -99.0  # ranks an unknown Pc under every threshold


def matched_threshold(log10_pc: Array, count: int) -> tuple[float, Array]:
    """The threshold that flags `count` events, and each one's chance of being flagged: ties share what is left."""
    if count == 0:
        return 0.0, np.zeros(len(log10_pc))
    threshold = float(np.sort(log10_pc)[-count])
    above, tied = log10_pc > threshold, log10_pc == threshold
    return threshold, above + tied * (count - above.sum()) / tied.sum()


class ActionScorer:
    def __init__(self, lead_days: float) -> None:
        self._lead_days = lead_days
        self._missed: list[str] = []
        self._rows = Rows("colour", "action", "right", "log10_pc", "log10_red")

    def add(self, number: int, event: EventRecord) -> None:
        standing = event.standings.get(self._lead_days)
        if standing is None or self._lead_days <= event.limits.commit_days:
            return
        if (colour := event.colour) is not None:
            log10_pc = UNKNOWN if standing.log10_pc is None else standing.log10_pc
            right = ACTIONS[standing.action] in RIGHT_ACTIONS[COLOURS[colour]]
            self._rows.add(number, colour, standing.action, right, log10_pc, event.limits.log10_red)
            if colour == RED and not right:
                self._missed.append(event.history.event_id)

    def result(self, seed: int) -> Json:
        column = self._rows.columns()
        cases, action, log10_pc = Cases(column["event"], seed), column["action"], column["log10_pc"]
        if not cases.count:
            return unsupported("No event was seen by then and has a known outcome.")
        green, red = column["colour"] == GREEN, column["colour"] == RED
        few_reds, few_greens = too_few(red.sum(), "red events"), too_few(green.sum(), "green events")

        def rates(flagged: Array, cleared: Array) -> dict[str, Array | Json]:
            return {
                "flagged": cases.score(cases.total(flagged)),
                "reds_caught": few_reds or cases.share(flagged, red),
                "precision": few_reds or cases.share(red, flagged),
                "greens_cleared": few_greens or cases.share(cleared, green),
            }

        planned = (action >= PLAN).astype(float)
        threshold, matched = matched_threshold(log10_pc, int(planned.sum()))
        red_now = (log10_pc >= column["log10_red"]).astype(float)
        rows = {
            OURS: rates(planned, (action <= MONITOR).astype(float))
            | {"right": too_few(cases.events, "events") or cases.share(column["right"])},
            "matched_threshold": rates(matched, 1 - matched),
            "red_threshold": rates(red_now, 1 - red_now),
        }
        sweep = [(level, (log10_pc >= level).astype(float)) for level in SWEPT_LOG10_PC]
        return cases.table(rows) | {
            "reds": int(red.sum()),
            "missed_reds": self._missed,
            "counts": {
                name: {
                    colour: int(((action == level) & (column["colour"] == index)).sum())
                    for index, colour in enumerate(COLOURS)
                }
                for level, name in enumerate(ACTIONS)
            },
            "matched_log10_pc": threshold if planned.any() and threshold > UNKNOWN else None,
            "more_reds_than_matched": few_reds or cases.score(cases.total((planned - matched) * red), int(red.sum())),
            "sweep": few_reds or [{"log10_pc": level, **rates(flagged, 1 - flagged)} for level, flagged in sweep],
        }
