"""What `closecall fit` says."""

import textwrap
from collections.abc import Iterator, Sequence
from typing import Any

from closecall.models.fingerprint import fitted_share, mark_of
from closecall.models.fit.result import Fitted
from closecall.models.fit.risk import objection
from closecall.models.history import Archive
from closecall.schemas.errors import printable
from closecall.schemas.model import ModelFile
from closecall.stream.fitting.compare import Line


def objections(archives: Sequence[Archive]) -> dict[str, str]:
    """The archives that may not teach how Pc evolves, and why."""
    return {archive.name: reason for archive in archives if (reason := objection(archive))}


def part_line(part: str, fitted: Fitted[Any], left_out: dict[str, str]) -> str:
    start, note = f"{part:<10} {'fitted' if fitted.supported else 'default':<8}", fitted.note
    for name, reason in left_out.items():  # the warnings give each reason once
        note = note.replace(f"; {reason}", "" if fitted.supported else f"; {name} is left out")
    return textwrap.fill(
        printable(note), 110, initial_indent=start, subsequent_indent=" " * len(start), break_on_hyphens=False
    )


def score_table(
    lines: Sequence[Line], held: Sequence[Archive], default: ModelFile, untried: Sequence[str]
) -> Iterator[str]:
    """`untried` are the parts that could be fitted on all events, but not without the held-out ones."""
    if not lines:
        yield "Too few events could be held out to score the new model."
        return
    marks = [mark_of(event) for archive in held for event in archive.events]
    yield f"Scores on {len(marks):,} held-out events, of the same fit made without them:"
    yield f"  {'':<40} {'new':>8} {'default':>8} {'cases':>8}"
    for line in lines:
        cases = "" if line.new.cases is None else f"{line.new.cases:,}"
        row = f"  {line.label:<40} {line.new.value:>8.4f} {line.default.value:>8.4f} {cases:>8}"
        yield f"{row}  worse" if line.worse else row.rstrip()
    if untried:
        yield f"Too few events were left to fit {', '.join(untried)} without them: these scores do not test that."
    if fitted_share(default.fitted_events, marks) > 0.1:
        yield "The default model was fitted on some of these events, so its scores flatter it."


def warnings(left_out: dict[str, str], supported: bool, lines: Sequence[Line]) -> Iterator[str]:
    for reason in left_out.values():
        yield printable(f"{reason}. How Pc evolves was not learnt from it.")
    if not supported:
        yield "no part could be fitted, so the file holds the default model's parameters."
    if worse := [line.label for line in lines if line.worse]:
        yield f"the new model is worse than the default on held-out events ({'; '.join(worse)}). Check before using it."
