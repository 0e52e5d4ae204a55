"""The report's pictures of scores. Each takes a part of the metrics, and says so where there is nothing to draw."""

from collections.abc import Callable
from math import inf

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from closecall.stream.backtest.bootstrap import LEAST_EVENTS, Json
from closecall.stream.backtest.labels import LABELS
from closecall.stream.backtest.records import OURS, POOL, PUBLISHED
from closecall.stream.web import canvas
from closecall.stream.web.canvas import BLUE, CARD, GREY, INK, ORANGE, TEAL, Key, Plot

COLOURS = {
    OURS: BLUE,
    POOL: BLUE,
    PUBLISHED: ORANGE,
    "persistence": ORANGE,
    "base_rate": TEAL,
    "always_negligible": GREY,
}
LABEL_SPACING = 0.14  # of the plot's width and height together


def _plot(name: str, title: str, paint: Callable[[Axes], None], keys: list[Key], note: str) -> Plot:
    return Plot(title, canvas.draw(name, title, canvas.WIDE, paint), tuple(keys), note)


def _whiskers(axes: Axes, x: list[float], scores: list[Json], colour: str) -> None:
    axes.vlines(x, [score["low"] for score in scores], [score["high"] for score in scores], colour, alpha=0.35)


def calibration(name: str, title: str, table: Json) -> Plot:
    curves = table["reliability"]
    if "unsupported" in curves:
        return Plot(title, None, note=curves["unsupported"])

    def paint(axes: Axes) -> None:
        axes.plot([0, 1], [0, 1], color=GREY, dashes=(3, 3), linewidth=1)
        for model, bins in reversed(curves.items()):
            forecast, happened = [item["forecast"] for item in bins], [item["happened"] for item in bins]
            shares, colour = [score["value"] for score in happened], COLOURS[model]
            sizes = [14 + 150 * score["count"] / table["cases"] for score in happened]
            _whiskers(axes, forecast, happened, colour)
            firm = [index for index, score in enumerate(happened) if score["count"] >= LEAST_EVENTS]
            axes.plot([forecast[i] for i in firm], [shares[i] for i in firm], color=colour, linewidth=1.1)
            axes.scatter(forecast, shares, sizes, colour, linewidths=0, clip_on=False, zorder=3)
        axes.set(xlim=(0, 1), ylim=(0, 1), xlabel="forecast chance", ylabel="how often it happened")
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter(PercentFormatter(1, 0))

    keys = [Key("dot", COLOURS[model], LABELS[model]) for model in curves] + [Key("dashed", GREY, "perfect")]
    return _plot(name, title, paint, keys, "Larger dots hold more forecasts. Bars are 95% intervals.")


def trade_off(name: str, title: str, ours: Json, sweep: Json | list[Json], cost: str, gain: str, label: str) -> Plot:
    """The share of reds caught against what it cost: closecall as a point, and fixed thresholds as a curve."""
    if isinstance(sweep, dict):
        return Plot(title, None, note=sweep["unsupported"])
    points = [(rule[cost]["value"], rule[gain]["value"], rule["log10_pc"]) for rule in reversed(sweep)]
    own_cost, own_gain = ours[cost]["value"], ours[gain]["value"]
    # The lowest thresholds cost so much that they would squeeze the part that matters into a corner.
    right = 1.08 * max(own_cost, min(max(x for x, _, _ in points), 4 * own_cost or inf)) or 1.0

    def paint(axes: Axes) -> None:
        axes.plot(
            [x for x, _, _ in points], [y for _, y, _ in points], color=INK, marker="o", markersize=3, linewidth=1
        )
        labelled = [(own_cost, own_gain)]
        for x, y, level in points:
            room = min(abs(x - other_x) / right + abs(y - other_y) for other_x, other_y in labelled)
            if level.is_integer() and x < 0.92 * right and y > 0.08 and room > LABEL_SPACING:
                axes.annotate(f"1e{level:.0f}", (x, y), (4, -13), textcoords="offset points")
                labelled.append((x, y))
        _whiskers(axes, [own_cost], [ours[gain]], BLUE)
        axes.plot(own_cost, own_gain, "o", color=BLUE, markersize=10, markeredgecolor=CARD, clip_on=False, zorder=4)
        axes.set(xlim=(0, right), ylim=(0, 1.03), xlabel=label, ylabel="reds caught")
        axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10], integer=right > 6))
        axes.yaxis.set_major_formatter(PercentFormatter(1, 0))

    keys = [Key("dot", BLUE, LABELS[OURS]), Key("line", INK, "a fixed Pc threshold")]
    return _plot(name, title, paint, keys, "Higher and further left is better. The bar is a 95% interval.")


def by_lead(title: str, forecasts: Json, key: str, label: str) -> Plot:
    """One score of the pool and the baselines, at each lead time."""
    rows = {float(lead): table["rows"] for lead, table in forecasts.items() if "rows" in table}
    scored = {lead: row for lead, row in rows.items() if "value" in row[POOL][key]}
    if not scored:
        return Plot(title, None, note=next(iter(rows.values()))[POOL][key]["unsupported"])
    leads, models = list(scored), list(next(iter(scored.values())))

    def paint(axes: Axes) -> None:
        for model in reversed(models):
            scores = [row[model][key] for row in scored.values()]
            _whiskers(axes, leads, scores, COLOURS[model])
            axes.plot(leads, [score["value"] for score in scores], color=COLOURS[model], marker="o", clip_on=False)
        axes.set(xlim=(max(leads) + 0.2, min(leads) - 0.2), xlabel="forecast made, days before TCA", ylabel=label)
        axes.set_xticks(leads, [f"{lead:g}" for lead in leads])
        axes.set_ylim(bottom=0)
        axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        axes.grid(False, axis="x")

    keys = [Key("dot", COLOURS[model], LABELS[model]) for model in models]
    return _plot(key, title, paint, keys, "Lower is better. Bars are 95% intervals.")
