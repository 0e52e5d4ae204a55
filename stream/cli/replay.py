"""`closecall replay`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING

import click

from closecall.schemas.errors import ClosecallError
from closecall.stream.cli.options import with_settings

if TYPE_CHECKING:
    from closecall.schemas.settings import Settings


@click.command()
@click.argument("paths", nargs=-1, metavar="[PATH]...")
@click.option("--out", type=click.Path(file_okay=False, path_type=Path), metavar="DIR", help="Where to write outputs.")
@click.option("--format", type=click.Choice(["jsonl", "csv"]), default="jsonl", help="Of the assessments.")
@click.option("--jobs", type=click.IntRange(1, 64), metavar="N", help="Processes (default: one a core, up to 8).")
@with_settings("model", "radius", "policy", "reading")
def replay(settings: "Settings", paths: tuple[str, ...], out: Path | None, format: str, jobs: int | None) -> None:
    """Assess an archive of CDMs as the live service would have.

    PATH is a file, a folder, or - for standard input. With --out it writes assessments.jsonl (or .csv), alerts.jsonl
    and rejected.jsonl. With no PATH it reads what is piped to it.
    """
    from rich.console import Console

    from closecall.models.model_file import load_model
    from closecall.stream.cli.progress import progress_bar
    from closecall.stream.engine import Engine
    from closecall.stream.replay import report, run
    from closecall.stream.replay.crew import usable_cores

    if not paths and (sys.stdin is None or sys.stdin.isatty()):
        raise click.UsageError("Name a file or folder of CDMs. `closecall simulate` writes one to try.")
    if format == "csv" and out is None:
        raise click.UsageError("--format csv needs --out DIR.")
    engine = Engine(settings, load_model(settings.model), replayed=True)
    with progress_bar() as show:
        summary = run.replay(paths or ("-",), engine, out, format, jobs or usable_cores(), show)

    for problem in report.problems(summary):
        click.echo(problem, err=True)
    if not summary.assessed:
        raise ClosecallError(f"no CDM could be read from {', '.join(paths[:3]) or 'standard input'}")
    console = Console(highlight=False, width=None if sys.stdout.isatty() else 120)
    for finding in report.findings(summary):
        console.print(finding, soft_wrap=hasattr(finding, "plain"))
    if out:
        click.echo(f"Wrote assessments.{format}, alerts.jsonl and rejected.jsonl to {out}")
