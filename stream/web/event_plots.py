"""The five pictures of one event. Time runs left to right, in days before TCA."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import cycle, pairwise

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator

from closecall.models.encounter import plane_of
from closecall.models.jit import Array
from closecall.models.observation import Limits, Observation
from closecall.schemas.outputs import Assessment
from closecall.stream.web import canvas
from closecall.stream.web.canvas import BLUE, CARD, GREY, INK, ORANGE, RED, TEAL, VIOLET, YELLOW, Key, Plot, Size

LOWEST_LOG10_PC = -12.0  # lower values are drawn on the axis
MOST_ELLIPSES = 4
ACTION_COLOURS = {"dismiss": GREY, "monitor": BLUE, "prepare": YELLOW, "plan": ORANGE, "execute": RED}


@dataclass(frozen=True)
class Band:
    days: Array
    points: Array  # the 5%, 50% and 95% points at each of `days`


@dataclass(frozen=True)
class Story:
    """All that the pictures show."""

    event_id: str
    limits: Limits
    tracks: dict[str, tuple[Observation, ...]]  # the leading track first
    assessments: list[Assessment]
    windows_hours: list[tuple[float, float, float]]  # after each update of the leading track
    forecast_days: float  # the bands were made then, from the leading track
    fan: Band | None
    vertex: Band | None
    cone: Band | None

    def coloured_tracks(self) -> Iterator[tuple[str, tuple[Observation, ...], str]]:
        for (name, updates), colour in zip(self.tracks.items(), cycle((INK, TEAL, ORANGE, GREY))):
            yield name, updates, colour

    @property
    def leading(self) -> tuple[Observation, ...]:
        return next(iter(self.tracks.values()))


def _over_time(story: Story, title: str, size: Size, paint: Callable[[Axes], None], *keys: Key) -> Plot:
    days = [assessment.days_to_tca for assessment in story.assessments]
    first, last = max(*days, story.limits.commit_days, 0.5), min(*days, 0.0)

    def paint_all(axes: Axes) -> None:
        paint(axes)
        axes.set_xlim(first + 0.04 * (first - last), last)
        axes.set_xlabel("days before TCA")
        axes.xaxis.set_major_locator(MaxNLocator(8, steps=[1, 2, 5, 10]))
        axes.xaxis.set_major_formatter("{x:g}")
        axes.grid(False, axis="x")
        axes.axvspan(story.limits.commit_days, last, color=GREY, alpha=0.14, linewidth=0)
        if size == canvas.WIDE:
            axes.text(story.limits.commit_days, 1.015, "commit", ha="center", transform=axes.get_xaxis_transform())

    return Plot(title, canvas.draw(story.event_id, title, size, paint_all), keys)


def _band(axes: Axes, days: Array, points: Array) -> None:
    axes.fill_between(days, points[:, 0], points[:, 2], color=BLUE, alpha=0.17, linewidth=0)
    axes.plot(days, points[:, 1], color=BLUE)


def pc_plot(story: Story) -> Plot:
    limits, keys = story.limits, []
    known = [u.log10_pc for updates in story.tracks.values() for u in updates if u.log10_pc is not None]
    if not known:
        return Plot("Collision probability", None, note="No CDM of this event gives a usable Pc.")
    bottom = min(LOWEST_LOG10_PC, 2 * math.floor(limits.log10_yellow / 2) - 2)
    top = min(math.ceil(max(*known, limits.log10_red) + 1.2), 0.2)

    def paint(axes: Axes) -> None:
        for name, level, colour in (("red", limits.log10_red, RED), ("yellow", limits.log10_yellow, YELLOW)):
            axes.axhline(level, color=colour, linewidth=0.9)
            axes.text(0.005, level + 0.12, name, color=colour, transform=axes.get_yaxis_transform())
        if story.fan:
            _band(axes, story.fan.days, np.maximum(story.fan.points, bottom))
        if story.vertex:
            axes.plot(story.vertex.days, story.vertex.points[:, 1], color=VIOLET, dashes=(3, 2), linewidth=1.3)
        for _, updates, colour in story.coloured_tracks():
            days, values = np.array([(u.days_to_tca, u.log10_pc) for u in updates], dtype=float).T
            shown = np.maximum(values, bottom)
            axes.plot(days, shown, color=colour, marker="o", clip_on=False, zorder=4)
            unknown = days[np.isnan(values)]
            axes.plot(unknown, np.full(len(unknown), bottom + 0.5), "o", color=colour, markerfacecolor=CARD)
        ticks = range(int(bottom), int(top) + 1, 2 if top - bottom < 16 else 4)
        axes.set_yticks(ticks, [f"≤1e{tick}" if tick == bottom else f"1e{tick}" if tick else "1" for tick in ticks])
        axes.set_ylim(bottom, top)

    keys += [Key("dot", colour, name) for name, _, colour in story.coloured_tracks()]
    if len(known) < sum(map(len, story.tracks.values())):
        keys.append(Key("ring", INK, "Pc unknown"))
    if story.fan:
        keys.append(Key("band", BLUE, f"forecast made at {story.forecast_days:.1f} d: median and 90%"))
    if story.vertex:
        keys.append(Key("dashed", VIOLET, "vertex curve"))
    return _over_time(story, "Collision probability", canvas.WIDE, paint, *keys)


def urgency_plot(story: Story, size: Size) -> Plot:
    said = story.assessments
    actions = {action: colour for action, colour in ACTION_COLOURS.items() if any(a.action == action for a in said)}

    def paint(axes: Axes) -> None:
        axes.step([a.days_to_tca for a in said], [a.urgency for a in said], where="post", color=GREY, linewidth=1.1)
        for action, colour in actions.items():
            days, urgencies = zip(*((a.days_to_tca, a.urgency) for a in said if a.action == action), strict=True)
            axes.plot(days, urgencies, "o", color=colour, markersize=5.5, clip_on=False)
        axes.set_ylim(0, 1)
        axes.set_ylabel("urgency")
        axes.yaxis.set_major_formatter("{x:g}")

    keys = (Key("dot", colour, action) for action, colour in actions.items())
    return _over_time(story, "Urgency and advice", size, paint, *keys)


def arrivals_plot(story: Story, size: Size) -> Plot:
    days = np.array([update.days_to_tca for update in story.leading])
    gaps = np.array([(later.time_s - update.time_s) / 3600 for update, later in pairwise(story.leading)])
    low, median, high = np.array(story.windows_hours).T
    inside = (low[:-1] <= gaps) & (gaps <= high[:-1])

    def paint(axes: Axes) -> None:
        width = min(8.0, 90 / len(days))
        axes.vlines(days, low, high, color=BLUE, alpha=0.25, linewidth=width)
        axes.plot(days, median, "_", color=BLUE, markersize=width, markeredgewidth=1.4)
        axes.plot(days[:-1][inside], gaps[inside], "o", color=INK, markersize=4)
        axes.plot(days[:-1][~inside], gaps[~inside], "o", color=ORANGE, markersize=4)
        axes.set_ylim(bottom=0)
        axes.set_ylabel("hours to the next")
        axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 4, 8, 10]))

    keys = [Key("band", BLUE, "90% window")]
    keys += [Key("dot", INK, "came inside")] if inside.any() else []
    keys += [] if inside.all() else [Key("dot", ORANGE, "came outside")]
    return _over_time(story, "CDM arrivals", size, paint, *keys)


def _unit(largest_m: float) -> tuple[str, float]:
    return ("km", 1000.0) if largest_m >= 2000 else ("m", 1.0)


def miss_plot(story: Story, size: Size) -> Plot:
    known = [u.miss_m for updates in story.tracks.values() for u in updates if u.miss_m is not None]
    if not known:
        return Plot("Miss distance", None, note="These CDMs give no miss distance.")
    unit, unit_m = _unit(max(*known, story.cone.points.max() if story.cone else 0.0))

    def paint(axes: Axes) -> None:
        if story.cone:
            _band(axes, story.cone.days, story.cone.points / unit_m)
        for _, updates, colour in story.coloured_tracks():
            days, miss_m = np.array([(u.days_to_tca, u.miss_m) for u in updates], dtype=float).T
            axes.plot(days, miss_m / unit_m, color=colour, marker="o", markersize=3.5, linewidth=1.2, clip_on=False)
        axes.set_ylim(bottom=0)
        axes.set_ylabel(unit)
        axes.yaxis.set_major_locator(MaxNLocator(5))
        axes.yaxis.set_major_formatter("{x:g}")

    keys = [Key("dot", colour, name) for name, _, colour in story.coloured_tracks()]
    keys += [Key("band", BLUE, "90% cone")] if story.cone else []
    return _over_time(story, "Miss distance", size, paint, *keys)


def plane_plot(story: Story) -> Plot:
    title = "Encounter plane"
    planes = [(update.days_to_tca, plane_of(update.encounter)) for update in story.leading if update.encounter]
    if not planes:
        return Plot(
            title,
            None,
            note="These CDMs give no usable covariance, so there is no encounter plane and no cone to draw.",
        )
    chosen = [planes[index] for index in np.unique(np.linspace(len(planes) - 1, 0, MOST_ELLIPSES).round().astype(int))]
    colours = (GREY, VIOLET, TEAL, BLUE)[-len(chosen) :]
    circle = np.exp(1j * np.linspace(0, 2 * np.pi, 61))  # points are radial + i across
    outlines = [
        complex(p.miss_x_m, p.miss_y_m)
        + 2 * (p.sigma_x_m * circle.real + 1j * p.sigma_y_m * circle.imag) * np.exp(1j * p.angle_rad)
        for _, p in chosen
    ]

    def paint(axes: Axes) -> None:
        for (_, plane), outline, colour in zip(chosen, outlines, colours, strict=True):
            axes.fill(outline.imag, outline.real, facecolor=(colour, 0.07), edgecolor=colour, linewidth=1.2)
            axes.plot(plane.miss_y_m, plane.miss_x_m, "o", color=colour, markersize=4)
        disc = chosen[-1][1].hbr_m * circle
        axes.fill(disc.imag, disc.real, color=RED, alpha=0.5, linewidth=0, zorder=4)
        axes.plot(0, 0, "+", color=RED, markersize=9, markeredgewidth=1.3, zorder=5)
        for axis, name, part in ((axes.xaxis, "across", np.imag), (axes.yaxis, "radial", np.real)):
            unit, unit_m = _unit(float(np.abs(part(outlines)).max()))
            axis.set_label_text(f"{name}, {unit}")
            axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
            axis.set_major_formatter(FuncFormatter(lambda metres, _, unit_m=unit_m: f"{metres / unit_m:g}"))

    keys = [Key("ring", colour, f"{days:.1f} d") for (days, _), colour in zip(chosen, colours, strict=True)]
    keys.append(Key("dot", RED, f"hard body, {chosen[-1][1].hbr_m:.3g} m"))
    note = "The miss and its 2-sigma ellipse. The two axes have their own scales."
    return Plot(title, canvas.draw(story.event_id, title, canvas.WIDE, paint), tuple(keys), note)
