"""`closecall backtest`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from closecall.schemas.errors import ClosecallError, printable
from closecall.schemas.files import write_whole
from closecall.stream.cli.options import with_settings

if TYPE_CHECKING:
    from closecall.schemas.settings import Settings

MOST_LEADS = 12


def _leads(_context: click.Context, _option: click.Parameter, texts: tuple[str, ...]) -> list[float]:
    try:
        leads_days = [round(float(part), 3) for text in texts for part in text.replace(",", " ").split()]
    except ValueError:
        leads_days = [0.0]
    if len(leads_days) > MOST_LEADS or not all(0 < days <= 30 for days in leads_days):
        raise click.BadParameter(f"give up to {MOST_LEADS} numbers of days, above 0 and at most 30, such as 4,2.5")
    return leads_days


@click.command()
@click.argument("paths", nargs=-1, required=True, metavar="PATH...")
@click.option(
    "--out", required=True, type=click.Path(file_okay=False, path_type=Path), metavar="DIR", help="Where to write."
)
@click.option(
    "--from-days",
    "leads_days",
    multiple=True,
    callback=_leads,
    metavar="D,...",
    help="Days before TCA at which forecasts and advice are scored (default 3,2.5,2,1.5,1).",
)
@click.option("--views", type=click.IntRange(0, 1000), default=20, metavar="N", help="Events to draw (default 20).")
@click.option("--seed", type=click.IntRange(min=0), default=0, metavar="N", help="Of the bootstrap (default 0).")
@click.option("--jobs", type=click.IntRange(1, 64), metavar="N", help="Processes (default: one a core, up to 8).")
@with_settings("model", "radius", "policy", "reading")
def backtest(
    settings: "Settings",
    paths: tuple[str, ...],
    out: Path,
    leads_days: list[float],
    views: int,
    seed: int,
    jobs: int | None,
) -> None:
    """Score closecall on an archive, beside baselines.

    PATH is a file, a folder, or - for standard input. It writes metrics.json, and report.html, which opens offline.
    """
    import json

    from closecall.models.model_file import load_model
    from closecall.stream.archive import load_messages
    from closecall.stream.backtest import run
    from closecall.stream.backtest.report import render_report
    from closecall.stream.backtest.showcase import Showcase
    from closecall.stream.cli.progress import progress_bar
    from closecall.stream.engine import Engine
    from closecall.stream.replay.crew import usable_cores
    from closecall.stream.replay.report import problems
    from closecall.stream.replay.summary import Summary

    engine = Engine(settings, load_model(settings.model), replayed=True)
    reading, showcase = Summary(), Showcase(views)
    with progress_bar() as show:
        show("Reading", 0, None)
        loaded = list(load_messages(paths, settings, reading.add_problem))
    for problem in problems(reading):
        click.echo(problem, err=True)
    if not loaded:
        raise ClosecallError(f"no CDM could be read from {', '.join(paths[:3])}")
    out.mkdir(parents=True, exist_ok=True)
    with progress_bar() as show:
        metrics = run.score(
            loaded,
            engine,
            leads_days=leads_days or run.LEADS_DAYS,
            seed=seed,
            processes=jobs or usable_cores(),
            showcase=showcase,
            rejected=reading.rejected,
            on_progress=show,
        )
        write_whole(out / "metrics.json", json.dumps(metrics, indent=1, allow_nan=False) + "\n")
        (out / "report.html").unlink(missing_ok=True)  # an old report must never stand beside new metrics
        show("Drawing", 0, None)
        write_whole(out / "report.html", render_report(metrics, engine, showcase))
    for sentence in (*metrics["summary"], *(f"Note: {caution}" for caution in metrics["cautions"])):
        click.echo(printable(sentence))
    click.echo(f"Wrote {out / 'metrics.json'} and {out / 'report.html'}")
