"""Running the models along one track."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from operator import attrgetter

from closecall.models.forecaster import Forecaster, States
from closecall.models.observation import DAY_S
from closecall.models.online import Prediction
from closecall.models.rules import apply_rules
from closecall.models.urgency import Urgency
from closecall.schemas.model import ModelFile
from closecall.schemas.outputs import MONITOR, Trend
from closecall.stream.engine.policies import Terms
from closecall.stream.engine.state import Message, Outlook, Track
from closecall.stream.engine.updates import UPDATE_SPAN_S, history_order, observation_of, update_ranges

TREND_DECADES = 0.15  # a smaller move than this (40%) is steady
MAY_BE_HIGHER = frozenset({"diluted", "pc_disagrees"})  # flags that forbid dismissal
_CREATED = attrgetter("created_s")


def holds(track: Track, message: Message) -> bool:
    """Whether the track has had this very content."""
    if message.created_s > track.messages[-1].created_s:
        return False
    # Not by its place in the history, which depends on Pc and so on the settings of the day.
    start = bisect_left(track.messages, message.created_s, key=_CREATED)
    stop = bisect_right(track.messages, message.created_s, start, key=_CREATED)
    return any(held.digest == message.digest for held in track.messages[start:stop])


def _last_known(messages: Sequence[Message], before: int) -> int | None:
    for index in range(before - 1, -1, -1):
        if messages[index].pc is not None:
            return index
    return None


def _trend(messages: Sequence[Message], update_index: int, log10_pc: float | None) -> Trend:
    if log10_pc is None or messages[-1].pc is None:
        return "unknown"
    earlier = _last_known(messages, update_index)
    if earlier is None:
        return "new"
    change = log10_pc - (messages[earlier].observation.log10_pc or 0.0)
    return "rising" if change > TREND_DECADES else "falling" if change < -TREND_DECADES else "steady"


class Tracker:
    def __init__(self, model: ModelFile) -> None:
        self.forecaster = Forecaster(model)
        self._urgency = Urgency(model.urgency)
        self._start = self.forecaster.start()

    def add(self, track: Track | None, message: Message, terms: Terms) -> tuple[Track, Prediction]:
        """One more message. In order, it costs one update of the stored states; late, the history is run again."""
        if track is None:
            return self._finish((message,), 0, self._start, terms)
        messages = (*track.messages, message)
        if history_order(message) < history_order(track.messages[-1]):
            return self.rebuild(messages, terms)
        if message.created_s <= track.update_s + UPDATE_SPAN_S:
            return self._finish(messages, track.update_index, States(*track.settled), terms)
        return self._finish(messages, len(track.messages), States(*track.current), terms)

    def rebuild(self, messages: Sequence[Message], terms: Terms) -> tuple[Track, Prediction]:
        history = tuple(sorted(messages, key=history_order))
        *earlier, (update_index, _) = update_ranges(history)
        states = self._start
        for start, stop in earlier:
            states = self.forecaster.update(states, observation_of(history[start:stop]))
        return self._finish(history, update_index, states, terms)

    def _finish(
        self, messages: tuple[Message, ...], update_index: int, settled: States, terms: Terms
    ) -> tuple[Track, Prediction]:
        current = self.forecaster.update(settled, observation_of(messages[update_index:]))
        prediction = self.forecaster.predict(current, terms.limits)
        outlook = self._outlook(messages, update_index, prediction, terms)
        return Track(messages, update_index, settled, current, outlook), prediction

    def _outlook(
        self, messages: tuple[Message, ...], update_index: int, prediction: Prediction, terms: Terms
    ) -> Outlook:
        newest = messages[-1]
        known_index = _last_known(messages, len(messages))
        known = newest if known_index is None else messages[known_index]
        log10_pc, days_to_tca = known.observation.log10_pc, newest.observation.days_to_tca
        # A red message stands for its whole update, and until a later one has a Pc.
        highest_pc = max([message.highest_pc for message in messages[min(update_index, known_index or 0) :]])
        red_pc = highest_pc if highest_pc >= terms.red_pc else None
        rating = self._urgency.rate(prediction.pc, log10_pc, days_to_tca, terms.limits)
        action = apply_rules(
            MONITOR if log10_pc is None else rating.action,
            days_to_tca,
            terms.limits,
            red=newest.pc is not None and newest.pc >= terms.red_pc,
            red_either=red_pc is not None,
            unknown=newest.pc is None,
            diluted=not MAY_BE_HIGHER.isdisjoint(newest.flags),
            slow="slow_encounter" in newest.flags,
        )
        arrival, update_s = prediction.arrival, messages[update_index].created_s
        # Anything sooner than an hour would belong to this update.
        low_s, median_s, high_s = [(update_s + max(gap * DAY_S, UPDATE_SPAN_S)) // 1 for gap in arrival.gap_days]
        return Outlook(
            action,
            rating.urgency,
            rating.parts,
            known.pc,
            _trend(messages, update_index, log10_pc),
            red_pc,
            prediction.pc.p_red,
            (low_s, median_s, high_s),
            arrival.p_before_deadline,
            arrival.p_before_commit,
        )
