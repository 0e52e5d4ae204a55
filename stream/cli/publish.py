"""`closecall publish`."""

from typing import TYPE_CHECKING

import click

from closecall.stream.cli.options import with_settings

if TYPE_CHECKING:
    from closecall.schemas.settings import Settings


@click.command()
@click.argument("paths", nargs=-1, required=True, metavar="PATH...")
@click.option("--replay", is_flag=True, help="Send history to a `worker --replay`. Needs its own --prefix.")
@with_settings("radius", "reading", "kafka")
def publish(settings: "Settings", paths: tuple[str, ...], replay: bool) -> None:
    """Send CDMs to Kafka, oldest first.

    PATH is a file, a folder, or - for standard input. If it fails, run it again: a repeat changes nothing.
    """
    from closecall.schemas.errors import ClosecallError
    from closecall.stream.cli.progress import progress_bar
    from closecall.stream.live.archives import publish_paths
    from closecall.stream.replay.report import counted, problems

    with progress_bar() as show:
        result = publish_paths(paths, settings, replay, show)
    for problem in problems(result.problems):
        click.echo(problem, err=True)
    if not result.cdms:
        raise ClosecallError(f"no CDM could be read from {', '.join(paths[:3])}")
    topic = f"{settings.kafka.prefix}cdm"
    click.echo(f"Published {counted(result.cdms, 'CDM')} to {topic}, {result.problems.rejected:,} rejected.")
    if result.past_tca and not replay:
        hint = "To see the alerts of the time, use --replay here and on a worker."
        click.echo(f"TCA has passed for {result.past_tca:,} of them, so those raise no alert. {hint}", err=True)
