"""Every model of one track, behind one `update` and one `predict`."""

from typing import NamedTuple

from closecall.models.arrival import ArrivalModel
from closecall.models.geometry import GeometryModel
from closecall.models.hmm import HmmModel
from closecall.models.jit import Array
from closecall.models.observation import Limits, Observation
from closecall.models.online import ArrivalPrediction, Prediction
from closecall.models.pool import Members, Pool
from closecall.models.pool_kernels import NOW_DAYS
from closecall.models.vertex import VertexModel
from closecall.schemas.model import ModelFile


class States(NamedTuple):
    arrival: Array
    vertex: Array
    hmm: Array
    geometry: Array
    trend: Array


class Forecaster:
    def __init__(self, model: ModelFile) -> None:
        self.arrival = ArrivalModel(model.arrival)
        self.vertex = VertexModel(model.vertex)
        self.hmm = HmmModel(model.hmm)
        self.geometry = GeometryModel(model.geometry)
        self.pool = Pool(model.pool, model.urgency)

    def start(self) -> States:
        return States(
            self.arrival.start(), self.vertex.start(), self.hmm.start(), self.geometry.start(), self.pool.start()
        )

    def update(self, states: States, observation: Observation) -> States:
        """An update of unknown Pc counts as an arrival, and leaves what is known of Pc as it was."""
        return States(
            self.arrival.update(states.arrival, observation),
            self.vertex.update(states.vertex, observation),
            self.hmm.update(states.hmm, observation),
            self.geometry.update(states.geometry, observation),
            self.pool.update(states.trend, observation),
        )

    def predict(self, states: States, limits: Limits) -> Prediction:
        arrival = self.arrival.predict(states.arrival, limits)
        members = self._members(states, limits, arrival, always_vertex=False)
        peak = self.vertex.predict(states.vertex, limits)
        return Prediction(arrival, peak, self.pool.combine(states.trend, members, limits))

    def members(self, states: States, limits: Limits) -> Members:
        """Everything that the pool could be given."""
        return self._members(states, limits, self.arrival.predict(states.arrival, limits), always_vertex=True)

    def contenders(self, states: States, limits: Limits) -> dict[str, Array]:
        """Each model's own distribution, where the message allows it one, and the pool's."""
        members = self.members(states, limits)
        found = {"hmm": members.hmm}
        if members.geometry is not None:
            found["geometry"] = members.geometry.distribution
        if members.vertex is not None:
            found["vertex"] = members.vertex
        return found | {"pool": self.pool.combine(states.trend, members, limits).distribution}

    def _members(self, states: States, limits: Limits, arrival: ArrivalPrediction, always_vertex: bool) -> Members:
        geometry = self.geometry.predict(states.geometry, limits)
        wants_vertex = always_vertex or self.pool.uses_vertex(geometry is not None)
        before_commit = states.trend.item(NOW_DAYS) >= limits.commit_days
        return Members(
            self.hmm.predict(states.hmm, limits),
            geometry,
            self.vertex.distribution(states.vertex, limits) if wants_vertex else None,
            arrival.p_before_commit if before_commit else arrival.p_before_tca,
        )
