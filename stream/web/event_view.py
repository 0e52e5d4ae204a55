"""The view of one event, for the backtest's report and for the board."""

from datetime import UTC, datetime
from functools import reduce

import numpy as np
from markupsafe import Markup

from closecall.models.jit import Array
from closecall.schemas.outputs import Assessment
from closecall.stream.engine import Engine, EventState
from closecall.stream.engine.advice import advise
from closecall.stream.web import canvas, event_plots
from closecall.stream.web.event_plots import Band, Story
from closecall.stream.web.pages import environment

FAN_STEPS = 12
MOST_LISTED = 60  # CDMs in the table


def render_event(engine: Engine, event: EventState, forecast_days: float | None = None) -> Markup:
    """An HTML fragment that needs only `pages.STYLE`. It is safe to call from several threads.

    The forecasts drawn are the newest, or with `forecast_days` those that stood that long before TCA.
    """
    assessments = [assessment for _, assessment in engine.retrace(event)]
    story = _story(engine, event, assessments, forecast_days)
    outline = engine.outline(event)
    plane = event_plots.plane_plot(story)
    size = canvas.NARROW if plane.svg else canvas.WIDE  # five pictures make rows of two and three; four, a square
    lesser = (event_plots.urgency_plot, event_plots.arrivals_plot, event_plots.miss_plot)
    html = environment.get_template("event.html").render(
        outline=outline,
        past=forecast_days is not None,
        dated=story.leading[0].real_clock,
        tca=datetime.fromtimestamp(outline.tca_s, UTC),
        commit=datetime.fromtimestamp(outline.commit_s, UTC),
        flags=sorted({flag for track in event.tracks.values() for flag in track.messages[-1].flags}),
        plots=[event_plots.pc_plot(story), plane, *(plot(story, size) for plot in lesser)],
        thirds=size == canvas.NARROW,
        count=len(assessments),
        listed=assessments[::-1][:MOST_LISTED],
    )
    return Markup(html)


def _band(days: Array, points: Array | None) -> Band | None:
    return Band(days, points) if points is not None and np.isfinite(points).all() else None


def _story(engine: Engine, event: EventState, assessments: list[Assessment], forecast_days: float | None) -> Story:
    terms, forecaster = engine.policies.terms(event.objects), engine.forecaster
    leader = advise(event, terms, event.clock_s).name
    tracks = {
        name: event.tracks[name].updates for name in sorted(event.tracks, key=lambda name: (name != leader, name))
    }
    updates = tracks[leader]

    windows_hours = []
    states = forecaster.start()
    for update in updates:
        states = forecaster.update(states, update)
        low, median, high = forecaster.arrival.predict(states.arrival, terms.limits).gap_days
        windows_hours.append((24 * low, 24 * median, 24 * high))
    seen = updates
    if forecast_days is not None:
        first_known = next((index for index, update in enumerate(updates) if update.log10_pc is not None), 0)
        seen = updates[: max(first_known + 1, sum(update.days_to_tca >= forecast_days for update in updates))]
        states = reduce(forecaster.update, seen, forecaster.start())

    now_days = seen[-1].days_to_tca
    known = [update.log10_pc for update in seen if update.log10_pc is not None]
    fan = cone = None
    if now_days > 0:
        ahead = np.linspace(now_days, terms.limits.target_days(now_days), 1 + FAN_STEPS)
        cone = _band(ahead, forecaster.geometry.miss_cone(states.geometry, ahead))
        if known:
            # The last Pc by each later time is what the pool would forecast if the commit point were there.
            later = [forecaster.predict(states, terms.limits._replace(commit_days=float(days))) for days in ahead[1:]]
            fan = _band(ahead, np.array([[known[-1]] * 3, *(prediction.pc.log10_pc for prediction in later)]))
    whole = np.linspace(updates[0].days_to_tca, 0.0, 40)
    vertex = _band(whole, forecaster.vertex.curve(states.vertex, whole))
    return Story(event.event_id, terms.limits, tracks, assessments, windows_hours, now_days, fan, vertex, cone)
