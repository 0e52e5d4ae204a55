"""Space-Track's polling rules, and the record that keeps the feed within them through restarts.

An entry is saved before its request is sent. So a crash can waste an allowance, but never spend one twice.
"""

from typing import NamedTuple

from msgspec import Struct, field

HOUR_S = 3600.0
# The provider allows under 30 a minute and 300 an hour. The rest is left for the account's other uses.
_WINDOWS = ((60.0, 19), (HOUR_S, 250))
_KEPT_FOR_FULL_POLLS = 50  # of the hour's requests
MARGIN_S = 10.0  # a request reaches the provider a little after it is entered, and not always by the same delay
EVENT_WINDOW_S = 1200.0  # TCAs this close are one event
_FIRST_HOLD_S, _LONGEST_HOLD_S = 120.0, HOUR_S


class Watched(NamedTuple):
    """An event at plan or above."""

    pair: tuple[str, str]
    tca_s: float


class EventPoll(Struct, frozen=True):
    pair: tuple[str, str]
    tca_s: float
    time_s: float


class Ledger(Struct):
    """Times are Unix seconds."""

    requests_s: list[float] = field(default_factory=list)  # every request of the last hour, logins too
    full_poll_s: float | None = None
    event_polls: list[EventPoll] = field(default_factory=list)
    contact_s: float | None = None  # the last good reply
    failures: int = 0  # in a row
    failure_s: float = 0.0
    failure: str | None = None
    bad_login: bool = False  # the last failure was a login that the provider refused

    def wait_s(self, now_s: float) -> float:
        """How long until any request may be sent."""
        free_s = [
            self.requests_s[-most] + span_s + MARGIN_S for span_s, most in _WINDOWS if len(self.requests_s) >= most
        ]
        if self.failures:
            free_s.append(self.failure_s + min(_FIRST_HOLD_S * 2 ** min(self.failures - 1, 10), _LONGEST_HOLD_S))
        return max(0.0, max(free_s, default=now_s) - now_s)

    def enter_request(self, now_s: float) -> None:
        oldest_s = now_s - HOUR_S - MARGIN_S
        self.requests_s = [*(time_s for time_s in self.requests_s if time_s > oldest_s), now_s]
        self.event_polls = [poll for poll in self.event_polls if poll.time_s > oldest_s]

    def full_poll_due_s(self, poll_hours: float) -> float:
        return 0.0 if self.full_poll_s is None else self.full_poll_s + poll_hours * HOUR_S + MARGIN_S

    def may_poll_event(self, pair: tuple[str, str], tca_s: float, now_s: float) -> bool:
        """An event is known by its objects and TCA, since its id could change when the service's state is rebuilt."""
        oldest_s = now_s - HOUR_S - MARGIN_S
        if self.full_poll_s is not None and self.full_poll_s > oldest_s:
            return False  # that poll covered it
        if sum(time_s > oldest_s for time_s in self.requests_s) >= _WINDOWS[-1][1] - _KEPT_FOR_FULL_POLLS:
            return False
        return not any(
            poll.pair == pair and abs(poll.tca_s - tca_s) <= EVENT_WINDOW_S and poll.time_s > oldest_s
            for poll in self.event_polls
        )

    def succeed(self, now_s: float) -> None:
        self.contact_s, self.failures, self.failure, self.bad_login = now_s, 0, None, False

    def fail(self, now_s: float, cause: str, bad_login: bool) -> None:
        self.failures, self.failure_s, self.failure, self.bad_login = self.failures + 1, now_s, cause, bad_login

    def follow_clock_back(self, now_s: float) -> None:
        """After the clock is set back, entries in the future count as made now, and do not stop the feed for days."""
        self.requests_s = [min(time_s, now_s) for time_s in self.requests_s]
        self.event_polls = [EventPoll(poll.pair, poll.tca_s, min(poll.time_s, now_s)) for poll in self.event_polls]
        self.full_poll_s = self.full_poll_s and min(self.full_poll_s, now_s)
        self.contact_s = self.contact_s and min(self.contact_s, now_s)
        self.failure_s = min(self.failure_s, now_s)
