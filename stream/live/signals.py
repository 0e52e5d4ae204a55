"""The feed's signs of life. They come on any partition, so they wait in Redis to be judged in order of time."""

import msgspec

from closecall.schemas.heartbeat import Heartbeat
from closecall.schemas.outputs import Alert
from closecall.schemas.settings import Settings
from closecall.stream.engine import CdmSeen, Tick, step_feed
from closecall.stream.engine.codec import encode_feed
from closecall.stream.engine.state import HOUR_S
from closecall.stream.live.fields import read_feed
from closecall.stream.live.intake import Intake
from closecall.stream.live.layout import Head, Keys
from closecall.stream.live.store import Change, Store, Word

MOST_SIGNALS = 2000  # in one commit
_DECODER = msgspec.json.Decoder(tuple[float, str | None])  # the time, and a heartbeat's JSON or nothing for a CDM


def thinned(times_s: list[float], span_s: float) -> list[float]:
    """Fewer times, with the same first, last and gaps of `span_s` or more."""
    kept: list[float] = []
    for time_s in sorted(times_s):
        if len(kept) > 1 and time_s < kept[-2] + span_s:
            kept.pop()
        kept.append(time_s)
    return kept


def add_signals(change: Change, keys: Keys, intake: Intake, settings: Settings) -> None:
    span_s = min(settings.feed_silence_hours or 1.0, 1.0) * HOUR_S / 2
    signals: list[tuple[float, str | None]] = [(time_s, None) for time_s in thinned(intake.cdm_times_s, span_s)]
    signals += [(time_s, heartbeat.model_dump_json()) for time_s, heartbeat in intake.heartbeats]
    words: list[Word] = []
    for signal in signals:
        words += signal[0], msgspec.json.encode(signal)
    change.write_each("ZADD", keys.signals, words)


def judge_signals(
    change: Change, store: Store, head: Head, until_s: float, settings: Settings
) -> tuple[list[Alert], bool]:
    """Add to `change` the feed's state at `until_s`. Returns its alerts, and whether signals are left over."""
    before = state = read_feed(head.feed)
    waiting = store.redis.zrangebyscore(store.keys.signals, "-inf", until_s, 0, MOST_SIGNALS)
    steps: list[tuple[float, Heartbeat | CdmSeen | Tick]] = [
        (time_s, Heartbeat.model_validate_json(heartbeat) if heartbeat else CdmSeen())
        for time_s, heartbeat in map(_DECODER.decode, waiting)
    ]
    more = len(waiting) == MOST_SIGNALS
    if not more and not head.replayed:  # the end of an archive is no silence
        steps.append((until_s, Tick()))
    alerts = []
    for time_s, signal in steps:
        state, made = step_feed(state, signal, time_s, settings.feed_silence_hours * HOUR_S, head.replayed)
        alerts += made
    if waiting or state != before:
        change.expect(store.keys.head, "feed", head.feed)
        change.write("HSET", store.keys.head, "feed", encode_feed(state))
        change.write_each("ZREM", store.keys.signals, waiting)
    return alerts, more
