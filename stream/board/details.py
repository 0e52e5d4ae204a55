"""One event in full. This runs the models, so it works on a thread of its own and keeps what it has drawn."""

import math
from collections import OrderedDict
from itertools import islice

from markupsafe import Markup
from msgspec.structs import replace

from closecall.schemas.outputs import Assessment
from closecall.stream.engine import Engine, EventState, Outline, PairState
from closecall.stream.engine.sample import sample_cdms

KEPT = 64
STEP_S = 60.0


def at_present(event: EventState, now_s: float) -> EventState:
    """So that its reason counts the time left from now. Rounded up: nobody is told of more time than they have."""
    return replace(event, clock_s=max(event.clock_s, math.ceil(now_s / STEP_S) * STEP_S))


class Details:
    """`warm_up`, `drawing` and `assessments` are for one thread at a time."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._drawn: OrderedDict[str, tuple[object, Markup]] = OrderedDict()

    def outline(self, event: EventState) -> Outline:
        return self._engine.outline(event)

    def agrees_with_worker(self, event: EventState) -> bool:
        """Whether the event was assessed with the board's own model and thresholds."""
        return event.basis.endswith(f" {self._engine.model_version} {self._engine.policies.terms(event.objects).key}")

    def warm_up(self) -> None:
        """Load the kernels and the plotting library before someone who was just woken has to wait for them."""
        state = PairState()
        for message in map(self._engine.admit, islice(sample_cdms(), 4)):
            state, _ = self._engine.step(state, message, message.created_s)
        for event in state.events.values():
            self.drawing(event)

    def drawing(self, event: EventState) -> Markup:
        from closecall.stream.web.event_view import render_event  # a second to import, which the list need not wait for

        messages = [message.digest for track in event.tracks.values() for message in track.messages]
        version = (event.clock_s, event.alert, event.basis, messages)
        kept = self._drawn.pop(event.event_id, None)
        html = kept[1] if kept is not None and kept[0] == version else render_event(self._engine, event)
        self._drawn[event.event_id] = version, html
        if len(self._drawn) > KEPT:
            self._drawn.popitem(last=False)
        return html

    def assessments(self, event: EventState) -> list[Assessment]:
        return [assessment for _, assessment in self._engine.retrace(event)]
