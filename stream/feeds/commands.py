"""Connects each feed to Kafka and runs it until it is told to stop. A feed imports only what it needs."""

import logging
from contextlib import ExitStack, closing
from pathlib import Path
from typing import TYPE_CHECKING

from closecall.schemas.errors import ClosecallError
from closecall.schemas.settings import Settings
from closecall.stream.feeds.folder import FolderFeed, folder_store
from closecall.stream.feeds.ledger import Watched
from closecall.stream.feeds.runner import Outlet, run_feed
from closecall.stream.live.publisher import Publisher
from closecall.stream.service.logs import configure_logging

if TYPE_CHECKING:
    from closecall.stream.live.view import LiveView

log = logging.getLogger(__name__)

_MOST_WATCHED = 1000  # several times what an hour's allowance can serve


def feed_folder(folder: Path, settings: Settings) -> None:
    configure_logging("feed", settings.feeds)
    with folder_store(folder, settings) as store, Publisher(settings) as publisher:
        outlet = Outlet(publisher)
        run_feed(FolderFeed(folder, settings, store, outlet), outlet, settings.feeds)


def feed_simulated(seed: int, events_a_day: int, red_share: float, settings: Settings) -> None:
    from closecall.stream.feeds.simulated import SimulatedFeed

    configure_logging("feed", settings.feeds)
    with Publisher(settings) as publisher:
        outlet = Outlet(publisher)
        run_feed(SimulatedFeed(seed, events_a_day, red_share, outlet), outlet, settings.feeds)


def feed_spacetrack(settings: Settings) -> None:
    from closecall.stream.feeds.spacetrack import SpaceTrackFeed, spacetrack_store
    from closecall.stream.live.view import LiveView

    configure_logging("feed", settings.feeds)
    with ExitStack() as stack:
        store = stack.enter_context(spacetrack_store(settings))
        outlet = Outlet(stack.enter_context(Publisher(settings)))
        view = stack.enter_context(closing(LiveView(settings))) if settings.feeds.spacetrack.event_polls else None
        feed = SpaceTrackFeed(settings, store, outlet, lambda: urgent_events(view) if view else [])
        stack.callback(feed.close)
        if view:
            try:
                urgent_events(view)
            except ClosecallError as error:
                raise ClosecallError(f"{error} (to do without, set feeds.spacetrack.event_polls = false)") from None
        feed.check_login()
        if settings.polling_delay_hours < (hours := settings.feeds.spacetrack.poll_hours):
            log.warning(f"set polling_delay_hours = {hours:g} for the workers, or `overdue` will fire between polls")
        run_feed(feed, outlet, settings.feeds)


def urgent_events(view: "LiveView") -> list[Watched]:
    """Those whose advice or alert is at plan or above, the most urgent first."""
    outlines = view.open_events(limit=_MOST_WATCHED, min_action="plan").outlines
    return [Watched((o.objects[0].id, o.objects[1].id), o.tca_s) for o in outlines if o.alerting]
