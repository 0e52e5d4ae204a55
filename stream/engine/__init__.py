"""The pure engine that the worker, `replay` and `backtest` share. It has no clock and does no I/O."""

from closecall.stream.engine.admission import pair_key
from closecall.stream.engine.core import Engine, Output
from closecall.stream.engine.feed import CdmSeen, FeedState, feed_due_s, step_feed
from closecall.stream.engine.outline import Outline
from closecall.stream.engine.state import EventState, Message, PairState, Tick, Track, pair_state

__all__ = [
    "CdmSeen",
    "Engine",
    "EventState",
    "FeedState",
    "Message",
    "Outline",
    "Output",
    "PairState",
    "Tick",
    "Track",
    "feed_due_s",
    "pair_key",
    "pair_state",
    "step_feed",
]
