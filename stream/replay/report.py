"""A replay's summary for the terminal."""

from collections.abc import Iterator

from rich import box
from rich.console import RenderableType
from rich.padding import Padding
from rich.table import Table
from rich.text import Text

from closecall.schemas.errors import printable
from closecall.schemas.outputs import ACTIONS, EXECUTE, PLAN, PREPARE
from closecall.stream.engine.wording import pc_text, span
from closecall.stream.replay.summary import Attention, Summary

_STYLES = {PREPARE: "yellow", PLAN: "red", EXECUTE: "bold red"}
_ENDS = {"tca_passed": "TCA", "track_lapsed": "lapsed"}


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def problems(summary: Summary) -> Iterator[str]:
    for verb, count, shown in (
        ("Rejected", summary.rejected, summary.rejections),
        ("Skipped", summary.skipped, summary.skips),
    ):
        for problem in shown:
            yield printable(f"{verb} {problem.source}: {problem.cause}")
        if count > len(shown):
            yield f"{verb} {count - len(shown):,} more."


def findings(summary: Summary) -> Iterator[RenderableType]:
    repeats = f", {counted(summary.repeats, 'repeat')}" if summary.repeats else ""
    read = f"{counted(summary.assessed, 'CDM')} in {counted(summary.events, 'event')}"
    yield Text(f"{read}{repeats}, {summary.rejected:,} rejected.")
    alerted = summary.levels.total()
    levels = ", ".join(f"{count:,} {ACTIONS[level]}" for level, count in sorted(summary.levels.items(), reverse=True))
    yield Text(f"{counted(alerted, 'event')} needed attention: {levels}." if alerted else "No event raised an alert.")
    if summary.silenced:
        yield Text(
            f"{counted(summary.silenced, 'event')} reached prepare or above without an alert: neither object can "
            "manoeuvre, or neither is yours (see alert_unmaneuverable and own_satellites)."
        )
    if summary.silences:
        yield Text(f"The feed fell silent {counted(summary.silences, 'time')}.")
    if alerted:
        yield Padding(_table(summary.attention, alerted), (1, 0), expand=False)
        yield Text.assemble(("The most urgent alert: ", "bold"), printable(summary.attention[0].worst.reason))


def _table(events: list[Attention], alerted: int) -> Table:
    shown = f"The top {len(events)} of {alerted:,}. " if alerted > len(events) else ""
    caption = f"{shown}Notice: from the first alert to the commit point."
    table = Table(
        box=box.SIMPLE_HEAD,
        show_edge=False,
        caption=caption,
        caption_justify="left",
        pad_edge=False,
        collapse_padding=True,
    )
    table.add_column("Objects", overflow="fold")
    for title in ("TCA (UTC)", "Level", "Top Pc", "Last Pc", "Notice", "End"):
        table.add_column(title, no_wrap=True)
    for event in events:
        first, last = event.first, event.resolved
        assert last.objects and last.tca and first.commit_point
        notice_s = (first.commit_point - first.time).total_seconds()
        names = " / ".join(one.name or one.id for one in last.objects) if event.real_clock else str(last.event_id)
        table.add_row(
            Text(printable(names)),
            f"{last.tca:%Y-%m-%d %H:%M}" if event.real_clock else "undated",
            Text(ACTIONS[event.level], _STYLES[event.level]),
            _short_pc(None if event.last_pc is None else event.highest_pc),
            _short_pc(event.last_pc),
            span(notice_s).replace(" days", " d") if notice_s >= 0 else "none",
            _ENDS.get(last.cause or "", "faded"),
        )
    return table


def _short_pc(pc: float | None) -> str:
    return pc_text(pc).replace("negligible", "~0")
