"""`closecall page --test`."""

import time
import uuid
from collections.abc import Iterator
from contextlib import ExitStack
from datetime import UTC, datetime, timedelta

from closecall.schemas.outputs import Alert, NextCdm, ObjectName
from closecall.schemas.settings import Settings
from closecall.stream.paging.incidents import Decision, Page, Told, incident_of
from closecall.stream.paging.sink import Refused, Unavailable
from closecall.stream.paging.sinks import Show, make_or_show, open_sinks
from closecall.stream.service.logs import configure_logging


def _test_page() -> Page:
    now = datetime.now(UTC)
    low, median, high = (now + timedelta(hours=hours) for hours in (6, 8, 10))
    alert = Alert(
        id=f"test-{uuid.uuid4().hex}",
        event_id="test",
        topic="alerts.urgency",
        kind="raised",
        time=now,
        reason="This is a test of closecall's paging, with invented objects. There is no conjunction.",
        replayed=False,
        level="plan",
        objects=(ObjectName(id="0", name="TEST SATELLITE"), ObjectName(id="0", name="TEST DEBRIS")),
        tca=now + timedelta(hours=36),
        commit_point=now + timedelta(hours=24),
        pc=2e-4,
        pc_trend="rising",
        next_cdm=NextCdm(low=low, median=median, high=high, p_before_deadline=0.0, p_before_commit=0.9),
    )
    return Page(alert=alert, test=True)


def send_tests(settings: Settings, show: Show | None) -> Iterator[tuple[str, str | None]]:
    """One marked alert to each sink, waking where that sink ever wakes. Yields each name with its fault, if any."""
    configure_logging("page", settings.paging)  # first, for Apprise logs the URLs that it cannot read
    with ExitStack() as stack:
        for sink in open_sinks(settings, stack, dry_run=show is not None):
            page = _test_page().model_copy(update={"wake": bool(sink.route.waking)})
            call = sink.announce(page, Decision(Told(), "delivered", page, incident_of(page), opens=True), time.time())
            assert call is not None
            try:
                make_or_show(show, sink, call)
            except (Refused, Unavailable) as error:
                yield sink.name, str(error)
            else:
                yield sink.name, None
