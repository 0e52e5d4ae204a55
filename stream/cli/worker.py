"""`closecall worker`."""

from typing import TYPE_CHECKING

import click

from closecall.stream.cli.options import with_settings

if TYPE_CHECKING:
    from closecall.schemas.settings import Settings


@click.command()
@click.option("--replay", is_flag=True, help="Run on message time, for `publish --replay`. Needs its own --prefix.")
@with_settings("model", "radius", "policy", "reading", "kafka", "redis")
def worker(settings: "Settings", replay: bool) -> None:
    """Assess the CDMs on Kafka as they come, and send out the alerts.

    Start as many as there are partitions, or fewer. They share the input, and keep their state in Redis.
    """
    from closecall.stream.live.commands import run_worker

    run_worker(settings, replay)
