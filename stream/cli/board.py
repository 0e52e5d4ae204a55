"""`closecall board`."""

from typing import TYPE_CHECKING

import click

from closecall.stream.cli.options import with_settings

if TYPE_CHECKING:
    from closecall.schemas.settings import Settings


@click.command()
@with_settings("policy", "radius", "model", "kafka", "redis")
def board(settings: "Settings") -> None:
    """Serve a read-only web page and JSON API over the live state."""
    from closecall.stream.board.server import run_board

    run_board(settings)
