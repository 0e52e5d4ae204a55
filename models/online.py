"""The shape that every online model has, and what each predicts."""

from typing import NamedTuple, Protocol, TypeVar

from closecall.models.jit import Array
from closecall.models.observation import Limits, Observation

Predicted = TypeVar("Predicted", covariant=True)


class OnlineModel(Protocol[Predicted]):
    """A state is a flat float64 array of fixed size. It may be read-only: no method changes the one it is given."""

    def start(self) -> Array:
        """The state of a track that has had no update."""

    def update(self, state: Array, observation: Observation) -> Array:
        """The state after one more update, which is no older than the last."""

    def predict(self, state: Array, limits: Limits) -> Predicted:
        """The prediction as of the last update. It needs at least one."""


class Points(NamedTuple):
    """The 5%, 50% and 95% points."""

    low: float
    median: float
    high: float


class ArrivalPrediction(NamedTuple):
    gap_days: Points  # from the last update to the next, if one comes
    p_before_deadline: float
    p_before_commit: float
    p_before_tca: float


class PeakPrediction(NamedTuple):
    p_passed: float
    days_to_tca: Points
    log10_pc: Points


class PcPrediction(NamedTuple):
    """The last log10 Pc at or before `Limits.target_days`."""

    log10_pc: Points
    mean: float
    p_high: float
    p_red: float
    p_drop: float
    highest_median: float  # the highest median of log10 Pc at any later time
    models: tuple[str, ...]
    distribution: Array  # on the grid of distribution.py


class Prediction(NamedTuple):
    arrival: ArrivalPrediction
    peak: PeakPrediction | None
    pc: PcPrediction
