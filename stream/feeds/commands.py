"""Connects each feed to Kafka and runs it until it is told to stop."""

import logging
from contextlib import ExitStack, closing
from pathlib import Path

from closecall.schemas.settings import Settings
from closecall.stream.feeds.folder import FolderFeed, folder_store
from closecall.stream.feeds.runner import Outlet, run_feed
from closecall.stream.feeds.simulated import SimulatedFeed
from closecall.stream.live.publisher import Publisher
from closecall.stream.live.view import LiveView

log = logging.getLogger(__name__)

_MOST_WATCHED = 1000  # several times what an hour's allowance can serve


def feed_folder(folder: Path, settings: Settings) -> None:
    with folder_store(folder, settings) as store, Publisher(settings) as publisher:
        outlet = Outlet(publisher)
        run_feed(FolderFeed(folder, settings, store, outlet), outlet, settings.feeds)


def feed_simulated(seed: int, events_a_day: int, red_share: float, settings: Settings) -> None:
    with Publisher(settings) as publisher:
        outlet = Outlet(publisher)
        run_feed(SimulatedFeed(seed, events_a_day, red_share, outlet), outlet, settings.feeds)


def feed_spacetrack(settings: Settings) -> None:
    from closecall.stream.feeds.spacetrack import SpaceTrackFeed, Watched, spacetrack_store  # needs its extra

    with ExitStack() as stack:
        store = stack.enter_context(spacetrack_store(settings))
        outlet = Outlet(stack.enter_context(Publisher(settings)))
        view = stack.enter_context(closing(LiveView(settings))) if settings.feeds.spacetrack.event_polls else None

        def watched() -> list[Watched]:
            outlines = view.open_events(limit=_MOST_WATCHED, min_action="plan").outlines if view else []
            return [Watched((o.objects[0].id, o.objects[1].id), o.tca_s) for o in outlines if o.alerting]

        feed = stack.enter_context(closing(SpaceTrackFeed(settings, store, outlet, watched)))
        feed.check_login()
        if settings.polling_delay_hours < (hours := settings.feeds.spacetrack.poll_hours):
            log.warning(f"set polling_delay_hours = {hours:g} for the workers, or `overdue` will fire between polls")
        run_feed(feed, outlet, settings.feeds)
