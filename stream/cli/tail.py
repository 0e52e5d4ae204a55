"""`closecall tail`."""

import sys
from typing import TYPE_CHECKING

import click

from closecall.stream.cli.options import with_settings

if TYPE_CHECKING:
    from closecall.schemas.settings import Settings


TOPICS = ("alerts.urgency", "alerts.window", "assessments", "rejected")


@click.command()
@click.argument("topics", nargs=-1, type=click.Choice(TOPICS), metavar="[TOPIC]...")
@click.option("--new", is_flag=True, help="Skip what is already there.")
@click.option("--no-follow", is_flag=True, help="Stop at the end, and do not wait for more.")
@click.option("--json/--text", "as_json", default=None, help="Default: text on a terminal, else JSON Lines.")
@with_settings("kafka")
def tail(settings: "Settings", topics: tuple[str, ...], new: bool, no_follow: bool, as_json: bool | None) -> None:
    """Print what the live service puts out.

    TOPIC is alerts.urgency, alerts.window, assessments or rejected. With none it prints both kinds of alert.
    """
    from contextlib import suppress

    from closecall.stream.live.tail import as_text, read_topics

    as_json = not sys.stdout.isatty() if as_json is None else as_json
    with suppress(KeyboardInterrupt):
        for topic, value in read_topics(settings.kafka, topics or TOPICS[:2], not new, not no_follow):
            click.echo(value if as_json else as_text(topic, value))
