"""A few lines to tell an event's story to the engine. Times are days before one fixed TCA."""

from datetime import UTC, datetime, timedelta
from functools import cache

from closecall.models.model_file import load_model
from closecall.schemas.cdm import Cdm, SpaceObject
from closecall.schemas.outputs import Alert, Assessment
from closecall.schemas.settings import Settings
from closecall.stream.engine import Engine, PairState, Tick

TCA = datetime(2030, 5, 10, 23, 55, tzinfo=UTC)
RED, NEGLIGIBLE = 2e-3, 1e-25
HOUR = 1 / 24

model = cache(load_model)


def at(days):
    return TCA - timedelta(days)


def cdm(days, pc, *, ids=("100", "200"), types=(None, None), ephemeris=None, drift_min=0, **fields):
    first = SpaceObject(id=ids[0], object_type=types[0], ephemeris_name=ephemeris)
    second = SpaceObject(id=ids[1], object_type=types[1])
    return Cdm(created=at(days), tca=TCA + timedelta(minutes=drift_min), objects=(first, second), pc=pc, **fields)


class Story:
    def __init__(self, model_name="published", **settings):
        self.engine = Engine(Settings(**settings), model(model_name), replayed=True)
        self.state = PairState()
        self.outputs = []

    def tell(self, *cdms, received_days=None):
        """Returns the last assessment, if the last CDM had one."""
        for one in cdms:
            now = one.created if received_days is None else at(received_days)
            outputs = self._step(self.engine.admit(one), now)
        return next((output for output in outputs if isinstance(output, Assessment)), None)

    def wait_until(self, days):
        return self._step(Tick(), at(days))

    def _step(self, item, now):
        self.state, outputs = self.engine.step(self.state, item, now.timestamp())
        self.outputs += outputs
        return outputs

    @property
    def event(self):
        (event,) = self.state.events.values()
        return event

    @property
    def assessments(self):
        return [output for output in self.outputs if isinstance(output, Assessment)]

    def alerts(self, *kinds):
        return [one for one in self.outputs if isinstance(one, Alert) and (not kinds or one.kind in kinds)]

    @property
    def urgency(self):
        return [alert for alert in self.alerts() if alert.topic == "alerts.urgency"]
