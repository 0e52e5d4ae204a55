"""Three HMMs on the secondary's sigmas."""

import numpy as np

from closecall.models.jit import Array
from closecall.models.observation import Limits, Observation
from closecall.schemas.model.sigma_hmm import SigmaHmmParams


class SigmaHmmModel:
    def __init__(self, params: SigmaHmmParams) -> None:
        self._params = params

    def start(self) -> Array:
        return np.zeros(1)

    def update(self, state: Array, observation: Observation) -> Array:
        return state

    def predict(self, state: Array, limits: Limits) -> Array | None:
        return None
