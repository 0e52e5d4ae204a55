"""Whether the feed is alive: by its heartbeats where it sends any, else by the time since the last CDM."""

from collections.abc import Iterable
from itertools import pairwise

from msgspec import Struct
from msgspec.structs import replace

from closecall.schemas.heartbeat import Heartbeat
from closecall.schemas.outputs import Alert, AlertKind
from closecall.stream.engine.admission import derived_id
from closecall.stream.engine.state import Stored, Tick
from closecall.stream.engine.wording import moment, span

ANY_CDM = "cdm"  # the name of the feed that has no heartbeat


class CdmSeen(Struct, frozen=True):
    """A CDM was accepted."""


class Pulse(Stored, frozen=True):
    last_s: float
    allowed_s: float | None = None  # the silence that its heartbeat allows; None for ANY_CDM, which follows the setting
    silent: bool = False


class FeedState(Stored, frozen=True):
    feeds: dict[str, Pulse] = {}  # noqa: RUF012  msgspec copies it


def _deadlines(state: FeedState, silence_s: float) -> list[tuple[float, str]]:
    beating = [(p.last_s + p.allowed_s, name) for name, p in state.feeds.items() if p.allowed_s and not p.silent]
    plain = state.feeds.get(ANY_CDM)
    # While a heartbeat vouches for the feed, a long gap between CDMs is only a quiet sky.
    if beating or plain is None or plain.silent or not silence_s:
        return sorted(beating)
    if any(pulse.last_s + pulse.allowed_s >= plain.last_s for pulse in state.feeds.values() if pulse.allowed_s):
        return []  # the feed that brought the last CDM has been reported already
    return [(plain.last_s + silence_s, ANY_CDM)]


def feed_due_s(state: FeedState, silence_s: float) -> float | None:
    return min((due_s for due_s, _ in _deadlines(state, silence_s)), default=None)


def step_feed(
    state: FeedState, signal: Heartbeat | CdmSeen | Tick, now_s: float, silence_s: float, replayed: bool
) -> tuple[FeedState, list[Alert]]:
    """`silence_s` is how long a feed without a heartbeat may go without a CDM; 0 never calls it silent."""
    feeds, alerts = dict(state.feeds), []

    def emit(kind: AlertKind, name: str, time_s: float, reason: str) -> None:
        alerts.append(
            Alert.model_validate(
                {
                    "id": derived_id("feed", name, kind, feeds[name].last_s),
                    "topic": "alerts.window",
                    "kind": kind,
                    "time": time_s,
                    "reason": reason,
                    "replayed": replayed,
                    "feed": name,
                }
            )
        )

    def revive(name: str, pulse: Pulse) -> None:
        before = feeds.get(name)
        if before is not None and pulse.last_s < before.last_s:
            return
        if before is not None and before.silent:
            emit("feed_restored", name, now_s, f"{_subject(name)} is back after {span(now_s - before.last_s)}.")
        feeds[name] = pulse

    for due_s, name in _deadlines(state, silence_s):
        if due_s <= now_s:
            sign = "brought no CDM" if name == ANY_CDM else "not reached its provider"
            since = f"for {span(due_s - feeds[name].last_s)}, since {moment(feeds[name].last_s)}"
            emit("feed_silent", name, due_s, f"{_subject(name)} has {sign} {since}: check it, new risks may go unseen.")
            feeds[name] = replace(feeds[name], silent=True)

    if isinstance(signal, CdmSeen):
        revive(ANY_CDM, Pulse(now_s))
    elif isinstance(signal, Heartbeat):
        # Timed by its receipt, so that the feed's own clock need not be right.
        revive(f"{ANY_CDM} feed" if signal.feed == ANY_CDM else signal.feed, Pulse(now_s, signal.silent_after_s))
        if ANY_CDM in feeds and feeds[ANY_CDM].silent:
            revive(ANY_CDM, Pulse(now_s))
    return FeedState(feeds), alerts


def silence_alerts(times_s: Iterable[float], silence_s: float) -> list[Alert]:
    """The feed's alerts in a replay of CDMs made at these times, in order. The archive's end is no silence."""
    alerts = []
    for before_s, after_s in pairwise(times_s):
        if after_s >= before_s + silence_s > before_s:
            state, _ = step_feed(FeedState(), CdmSeen(), before_s, silence_s, replayed=True)
            alerts += step_feed(state, CdmSeen(), after_s, silence_s, replayed=True)[1]
    return alerts


def _subject(name: str) -> str:
    return "The CDM feed" if name == ANY_CDM else f"The feed {name}"
