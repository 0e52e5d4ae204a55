"""`closecall feed`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from closecall.stream.cli.options import with_settings

if TYPE_CHECKING:
    from closecall.schemas.settings import Settings


@click.group()
def feed() -> None:
    """Bring CDMs from a provider to Kafka, with a heartbeat."""


@feed.command()
@click.option(
    "--class",
    "request_class",
    type=click.Choice(["cdm", "cdm_public"]),
    help="An operator's own CDMs (the default), or the public ones.",
)
@with_settings("kafka", "redis")
def spacetrack(settings: "Settings", request_class: str | None) -> None:
    """Poll Space-Track, within its rules.

    The login comes from CLOSECALL_FEEDS__SPACETRACK__IDENTITY and CLOSECALL_FEEDS__SPACETRACK__PASSWORD.
    """
    from closecall.stream.feeds.commands import feed_spacetrack

    if request_class:
        table = settings.feeds.spacetrack.model_copy(update={"request_class": request_class})
        settings = settings.model_copy(update={"feeds": settings.feeds.model_copy(update={"spacetrack": table})})
    feed_spacetrack(settings)


@feed.command()
@click.argument("path", metavar="DIR", type=click.Path(path_type=Path))
@with_settings("reading", "kafka")
def folder(settings: "Settings", path: Path) -> None:
    """Publish each file that appears in DIR, once it is whole."""
    from closecall.stream.feeds.commands import feed_folder

    feed_folder(path, settings)


@feed.command()
@click.option("--seed", type=click.IntRange(min=0), default=0, help="A restart with the same seed continues the feed.")
@click.option("--events-a-day", type=click.IntRange(1, 5000), default=100, show_default=True, help="New events.")
@click.option(
    "--red-share",
    type=click.FloatRange(0, 1),
    default=0.02,
    show_default=True,
    help="Enrich: pick this share of events for ending red.",
)
@with_settings("kafka")
def simulated(settings: "Settings", seed: int, events_a_day: int, red_share: float) -> None:
    """Publish simulated CDMs on the real clock. Their alerts are live: a pager on this prefix sends them."""
    from closecall.stream.feeds.commands import feed_simulated

    feed_simulated(seed, events_a_day, red_share, settings)
