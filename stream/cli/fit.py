"""`closecall fit`."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

import click

from closecall.schemas.errors import ClosecallError
from closecall.stream.cli.options import with_settings

if TYPE_CHECKING:
    from closecall.schemas.settings import Settings


def _cost(_context: click.Context, _option: click.Parameter, cost: float | None) -> float | None:
    if cost is not None and not 0 < cost <= 1e6:  # click's own range lets NaN through
        raise click.BadParameter("give a number of pages above 0 and at most 1e6")
    return cost


def _check_out(out: Path, paths: tuple[str, ...]) -> None:
    """Fail now, not after minutes of fitting."""
    if out.exists() and any(Path(path).exists() and out.samefile(path) for path in paths):
        raise ClosecallError(f"{out}: --out is also an input, and would be overwritten")
    if out.exists() and not out.is_file():
        raise ClosecallError(f"{out}: --out must be an ordinary file")
    out.parent.mkdir(parents=True, exist_ok=True)
    if not os.access(out.parent, os.W_OK):
        raise ClosecallError(f"{out}: cannot write to that folder")


@click.command()
@click.argument("paths", nargs=-1, required=True, metavar="PATH...")
@click.option(
    "--out", required=True, type=click.Path(dir_okay=False, path_type=Path), metavar="FILE", help="The model file."
)
@click.option(
    "--miss-cost",
    type=float,
    callback=_cost,
    metavar="PAGES",
    help="How many needless pages one missed red event is worth (default 25).",
)
@click.option(
    "--seed", type=click.IntRange(0, 2**32 - 1), default=0, metavar="N", help="Of the fit and the split (default 0)."
)
@click.option("--jobs", type=click.IntRange(1, 64), metavar="N", help="Processes (default: one a core, up to 8).")
@with_settings("radius", "policy", "reading")
def fit(
    settings: "Settings", paths: tuple[str, ...], out: Path, miss_cost: float | None, seed: int, jobs: int | None
) -> None:
    """Fit a model to your own archive, for use with --model.

    PATH is a file, a folder, or - for standard input. Parts that the archive cannot support keep the default
    model's values. It takes a few minutes.
    """
    from closecall.models.fit.pipeline import FITS, with_events
    from closecall.models.fit.split import split
    from closecall.models.fit.urgency import MISS_COST
    from closecall.models.model_file import load_model, named, save_model
    from closecall.stream.archive import load_messages
    from closecall.stream.cli.progress import progress_bar
    from closecall.stream.engine import Engine
    from closecall.stream.fitting import compare, report
    from closecall.stream.fitting.run import fit_side_by_side
    from closecall.stream.replay.crew import usable_cores
    from closecall.stream.replay.report import counted, problems
    from closecall.stream.replay.summary import Summary

    _check_out(out, paths)
    miss_cost, jobs, reading = miss_cost or MISS_COST, jobs or usable_cores(), Summary()
    with progress_bar() as show:
        show("Reading", 0, None)
        loaded = list(load_messages(paths, settings, reading.add_problem))
    for problem in problems(reading):
        click.echo(problem, err=True)
    if not loaded:
        raise ClosecallError(f"no CDM could be read from {', '.join(paths[:3])}")
    archives = [part.archive for part in loaded]
    events, messages = (sum(len(part.messages) for part in loaded), sum(len(e) for p in loaded for e in p.messages))
    click.echo(f"Read {counted(messages, 'CDM')} of {counted(events, 'event')}.")

    default, left_out = Engine(settings, load_model(), replayed=True), report.objections(archives)
    supported: dict[str, bool] = {}  # the parts that were fitted, and whether the trial could fit them too
    steps = fit_side_by_side([archives, split(archives, seed)[0]], default, seed, miss_cost, jobs)
    for done, part in enumerate(FITS):
        with progress_bar() as show:
            show(f"Fitting {part}", done, len(FITS))
            step = next(steps)
        click.echo(report.part_line(part, step.fitted[0], left_out))
        if step.fitted[0].supported:
            supported[part] = step.fitted[1].supported
    steps.close()
    model, trial = step.models
    model = named(with_events(model, archives) if supported else model, "fitted")
    save_model(model, out)

    lines: list[compare.Line] = []
    if supported:
        held = compare.held_out(loaded, seed)
        with progress_bar() as show:
            scores: list[dict[str, compare.Score]] = []
            for engine in (Engine(settings, trial, replayed=True), default):
                show("Scoring held-out events", len(scores), 2)
                scores.append(compare.scores_of(held, left_out, engine, miss_cost, jobs))
        lines = compare.side_by_side(*scores)
        untried = [part for part, tried in supported.items() if not tried]
        click.echo("\n".join(report.score_table(lines, [part.archive for part in held], default.model, untried)))
    for warning in report.warnings(left_out, bool(supported), lines):
        click.echo(f"Warning: {warning}", err=True)
    click.echo(f"Wrote {click.format_filename(out)} ({model.version}). Use it with --model.")
