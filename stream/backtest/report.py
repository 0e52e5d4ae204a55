"""report.html: one file, with no script and nothing to fetch."""

from collections.abc import Sequence
from math import floor, log10

from jinja2 import ChoiceLoader, PackageLoader

from closecall.stream.backtest import charts
from closecall.stream.backtest.actions import RIGHT_ACTIONS
from closecall.stream.backtest.bootstrap import LEAST_EVENTS, RESAMPLES, Json
from closecall.stream.backtest.labels import LABELS
from closecall.stream.backtest.showcase import Showcase
from closecall.stream.backtest.summary import main_lead, percent
from closecall.stream.engine import Engine
from closecall.stream.replay.report import counted
from closecall.stream.web import pages
from closecall.stream.web.event_view import render_event


def number_text(value: float, form: str = "plain", size: float | None = None) -> str:
    """Three figures. The ends of an interval take the decimals of their `size`, so that they line up with it."""
    if form == "share":
        return percent(value)
    scale = 24 if form == "hours" else 1
    size = abs(size or value) * scale
    decimals = 0 if form == "count" or not size else min(max(2 - floor(log10(size)), 0), 5)
    return f"{value * scale:,.{decimals}f}"


def _cells(rows: Json, columns: Sequence[Sequence[str]]) -> list[Json]:
    return [row[key] for row in rows.values() for key, _, _ in columns if key in row]


def _refusals(rows: Json, columns: Sequence[Sequence[str]]) -> list[str]:
    return list(dict.fromkeys(cell["unsupported"] for cell in _cells(rows, columns) if "unsupported" in cell))


def _has_value(rows: Json, columns: Sequence[Sequence[str]]) -> bool:
    return any("value" in cell for cell in _cells(rows, columns))


_environment = pages.environment.overlay(
    loader=ChoiceLoader([PackageLoader(__package__), PackageLoader(pages.__package__)])
)
_environment.filters = _environment.filters | {"number": number_text, "percent": percent, "counted": counted}


def render_report(metrics: Json, engine: Engine, showcase: Showcase) -> str:
    view_days = float(main_lead(metrics["pc_forecast"]))
    return _environment.get_template("report.html").render(
        metrics,
        style=pages.STYLE,
        charts=charts,
        labels=LABELS,
        main_lead=main_lead,
        refusals=_refusals,
        has_value=_has_value,
        least_events=LEAST_EVENTS,
        resamples=RESAMPLES,
        right_actions=RIGHT_ACTIONS,
        most_views=showcase.most,
        view_days=view_days,
        views=[(exhibit, render_event(engine, exhibit.state, view_days)) for exhibit in showcase.chosen()],
    )
