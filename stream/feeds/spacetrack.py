"""Polls Space-Track: all CDMs every 8 hours, and urgent events every hour.

Each request takes these steps, and the state is saved after each, so a crash at any point loses and repeats nothing
but what Kafka may get twice:

1. The request is entered in the ledger, and the poll that it belongs to is written off in advance.
2. The reply is kept in the state, and the poll is taken up again. From here a restart needs no second request.
3. Kafka acknowledges the reply's CDMs. Only then does the cursor move.
"""

import json
import logging
import time
from collections.abc import Callable, Iterable
from datetime import UTC, datetime

from msgspec import Struct, field

from closecall.schemas.errors import ClosecallError
from closecall.schemas.readers import read_message
from closecall.schemas.settings import Settings
from closecall.stream.feeds.cursor import Cursor, Row, id_of
from closecall.stream.feeds.ledger import EVENT_WINDOW_S, HOUR_S, EventPoll, Ledger, Watched
from closecall.stream.feeds.runner import Outlet, Turn
from closecall.stream.feeds.spacetrack_client import LoginFailed, Provider, ProviderError, Refused, Unreached
from closecall.stream.feeds.store import Store, Versioned, state_folder

log = logging.getLogger(__name__)

_OBJECT_PREDICATES = {
    "cdm": ("sat1_object_designator", "sat2_object_designator"),
    "cdm_public": ("sat_1_id", "sat_2_id"),
}
_IDLE_S = 60.0
_RECENT_CONTACT_S = 600.0
_PAST_TCA_S = 86400.0  # a poll leaves out events that ended longer ago


class Poll(Struct, frozen=True):
    """A poll for all CDMs, between two of its pages."""

    began_s: float
    after_id: int
    last_page: bool = False


class SpaceTrackState(Versioned):
    ledger: Ledger = field(default_factory=Ledger)
    route: str = ""  # the account, class and prefix that the rest speaks of
    cursor: Cursor = field(default_factory=Cursor)
    poll: Poll | None = None
    poll_lost: bool = False  # the last poll did not finish, and the rules allow no other yet
    reply: list[Row] = field(default_factory=list)  # not yet acknowledged by Kafka


class _MustWait(Exception):
    """The allowance ran out between two requests of one call to the package."""


def spacetrack_store(settings: Settings) -> Store[SpaceTrackState]:
    return Store(state_folder(settings.feeds) / "spacetrack.json", SpaceTrackState)


class SpaceTrackFeed:
    """`watched` lists the events to poll hourly, the most urgent first."""

    def __init__(
        self,
        settings: Settings,
        store: Store[SpaceTrackState],
        outlet: Outlet,
        watched: Callable[[], Iterable[Watched]],
        clock: Callable[[], float] = time.time,
    ) -> None:
        self._settings, self._reading = settings.feeds.spacetrack, settings.reading
        self.name = f"Space-Track {self._settings.request_class}"
        self._store, self._outlet, self._watched, self._clock = store, outlet, watched, clock
        self._state, self._ledger = store.state, store.state.ledger
        self._provider = Provider(self._settings, store.path.parent / "spacetrack-cache", self._before_request)
        self._write_off: Callable[[], None] = lambda: None
        self._watch_fault: str | None = None
        route = f"{self._settings.identity} {self._settings.request_class} {settings.kafka.prefix}"
        if self._state.route != route:
            self._state.route, self._state.cursor = route, Cursor()
            self._state.poll, self._state.poll_lost, self._state.reply = None, False, []

    def check_login(self) -> None:
        """At the start: raise if the password is wrong. A crash loop gets to try only as the ledger allows."""
        now_s, contact_s = self._clock(), self._ledger.contact_s
        self._ledger.follow_clock_back(now_s)
        wait_s = self._ledger.wait_s(now_s)
        if wait_s and self._ledger.bad_login:
            raise LoginFailed(f"{self._ledger.failure}. The next try is allowed at {_moment(now_s + wait_s + 1)} UTC")
        if wait_s or (contact_s is not None and now_s - contact_s < _RECENT_CONTACT_S and not self._ledger.bad_login):
            return
        if isinstance(error := self._attempt(self._provider.log_in), LoginFailed):
            raise error

    def close(self) -> None:
        self._provider.close()

    def turn(self) -> Turn:
        state, ledger, now_s = self._state, self._ledger, self._clock()
        ledger.follow_clock_back(now_s)
        self._publish_reply()
        if wait_s := ledger.wait_s(now_s):
            return Turn(wait_s, self._trouble())
        if state.poll is not None or now_s >= ledger.full_poll_due_s(self._settings.poll_hours):
            self._attempt(self._poll_all)
        elif event := self._next_event(now_s):
            self._attempt(lambda: self._poll_event(event))
        elif ledger.failure or ledger.contact_s is None or now_s - ledger.contact_s >= HOUR_S:
            self._attempt(self._provider.log_in)
        else:
            return Turn(min(_IDLE_S, ledger.full_poll_due_s(self._settings.poll_hours) - now_s), self._trouble())
        self._publish_reply()
        return Turn(0, self._trouble())

    def _trouble(self) -> str | None:
        if self._state.poll_lost:
            due = _moment(self._ledger.full_poll_due_s(self._settings.poll_hours))
            cause = f" ({self._ledger.failure})" if self._ledger.failure else ""
            return f"the last poll did not finish{cause}, and Space-Track's rules allow the next at {due} UTC"
        return self._ledger.failure

    def _attempt(self, call: Callable[[], None]) -> ProviderError | None:
        """Make one call to the provider, and enter how it went."""
        failure = None
        try:
            call()
            self._ledger.succeed(self._clock())
        except _MustWait:
            pass
        except ProviderError as error:
            failure = error
            self._ledger.fail(self._clock(), str(error), isinstance(error, LoginFailed))
        self._store.save()
        return failure

    def _before_request(self, is_query: bool) -> None:
        if self._ledger.wait_s(now_s := self._clock()):
            raise _MustWait
        self._ledger.enter_request(now_s)
        if is_query:
            self._write_off()
        try:
            self._store.save()
        except ClosecallError as error:
            raise Refused(str(error)) from None

    def _poll_all(self) -> None:
        state, ledger = self._state, self._ledger
        before = state.poll, state.poll_lost, ledger.full_poll_s
        after_id = state.poll.after_id if state.poll else state.cursor.settled_id
        began_s = state.poll.began_s if state.poll else self._clock()

        def write_off() -> None:
            # From the last page, so that a poll that was held up is not followed at once by the next.
            state.poll, state.poll_lost, ledger.full_poll_s = None, True, self._clock()

        self._write_off = write_off
        try:
            rows = self._provider.query(
                cdm_id=f">{after_id}",
                tca=f">{_moment(began_s - _PAST_TCA_S)}",
                orderby="CDM_ID asc",
                limit=self._settings.page_size,
            )
        except (Refused, _MustWait):
            state.poll, state.poll_lost, ledger.full_poll_s = before
            raise
        state.reply = rows
        top_id = max([after_id, *filter(None, map(id_of, rows))])
        last_page = len(rows) < self._settings.page_size
        if not last_page and top_id == after_id:
            raise ProviderError("Space-Track sent a full page with no new CDM_ID, so the rest cannot be asked for")
        state.poll, state.poll_lost = Poll(began_s, top_id, last_page), False

    def _next_event(self, now_s: float) -> Watched | None:
        try:
            events, self._watch_fault = list(self._watched()), None
        except ClosecallError as error:
            if self._watch_fault != str(error):
                log.error("no hourly polls: the open events cannot be read", extra={"cause": str(error)})
            events, self._watch_fault = [], str(error)
        for event in events:
            catalogued = all(name.isascii() and name.isdigit() for name in event.pair)  # so nothing else enters a URL
            pair = min(event.pair), max(event.pair)
            if catalogued and event.tca_s > now_s and self._ledger.may_poll_event(pair, event.tca_s, now_s):
                return Watched(pair, event.tca_s)
        return None

    def _poll_event(self, event: Watched) -> None:
        polls_before = self._ledger.event_polls.copy()

        def write_off() -> None:
            self._ledger.event_polls = [*polls_before, EventPoll(*event, self._clock())]

        self._write_off = write_off
        try:
            self._state.reply = self._provider.query(
                **dict.fromkeys(_OBJECT_PREDICATES[self._settings.request_class], event.pair),  # in either order
                tca=f"{_moment(event.tca_s - EVENT_WINDOW_S)}--{_moment(event.tca_s + EVENT_WINDOW_S)}",
                cdm_id=f">{self._state.cursor.settled_id}",
                orderby="CDM_ID desc",
                limit=self._settings.page_size,
            )
        except (_MustWait, Unreached, LoginFailed):
            self._ledger.event_polls = polls_before
            raise
        except ProviderError:
            write_off()  # also if it was never sent: a query that always fails must not hold up the full polls
            raise

    def _publish_reply(self) -> None:
        state, poll = self._state, self._state.poll
        if not state.reply and not (poll and poll.last_page):
            return
        rows = sorted(filter(state.cursor.is_new, state.reply), key=lambda row: id_of(row) or 0)
        self._outlet.deliver(
            item
            for row in rows
            for item in read_message(json.dumps(row).encode(), f"{self.name} {id_of(row)}", self._reading)
        )
        state.cursor.note_published(rows)
        state.reply = []
        if poll and poll.last_page:
            ended_s, overlap_s = self._ledger.full_poll_s or poll.began_s, self._settings.overlap_hours * HOUR_S
            state.cursor.complete_poll(poll.began_s, ended_s, poll.after_id, overlap_s)
            state.poll = None
            log.info("polled", extra={"next": _moment(self._ledger.full_poll_due_s(self._settings.poll_hours))})
        self._store.save()


def _moment(time_s: float) -> str:
    return f"{datetime.fromtimestamp(time_s, UTC):%Y-%m-%d %H:%M:%S}"
