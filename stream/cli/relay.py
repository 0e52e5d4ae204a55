"""`closecall relay`."""

from typing import TYPE_CHECKING

import click

from closecall.stream.cli.options import with_settings

if TYPE_CHECKING:
    from closecall.schemas.settings import Settings


@click.command()
@with_settings("kafka", "redis")
def relay(settings: "Settings") -> None:
    """Carry the workers' outputs from Redis to Kafka.

    Workers do this themselves unless worker.relay is false. Of several relays one works, and the rest stand by.
    """
    from closecall.stream.live.commands import run_relay

    run_relay(settings)
