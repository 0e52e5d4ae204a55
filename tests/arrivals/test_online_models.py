"""What every online model must do, whatever it predicts."""

import math
from functools import cache, reduce
from itertools import islice

import numpy as np
import pytest
from hypothesis import given
from hypothesis import settings as effort
from hypothesis import strategies as st
from msgspec.structs import replace

from closecall.models.arrival import ArrivalModel
from closecall.models.forecaster import Forecaster
from closecall.models.geometry import GeometryModel
from closecall.models.hmm import HmmModel
from closecall.models.model_file import load_model
from closecall.models.observation import DAY_S, Limits
from closecall.models.sigma_hmm import SigmaHmmModel
from closecall.models.simulator import Scenario, simulate
from closecall.models.vertex import VertexModel
from closecall.schemas.settings import Settings
from closecall.stream.engine.admission import admit
from closecall.stream.engine.policies import Policies

KINDS = {
    "arrival": ArrivalModel,
    "vertex": VertexModel,
    "hmm": HmmModel,
    "geometry": GeometryModel,
    "sigma_hmm": SigmaHmmModel,
}


@pytest.fixture(
    scope="module", params=[(name, part) for name in ("default", "published") for part in (*KINDS, "all")], ids="-".join
)
def model(request):
    name, part = request.param
    return Forecaster(load_model(name)) if part == "all" else KINDS[part](getattr(load_model(name), part))


@cache
def samples():
    policies = Policies(Settings())
    return [admit(cdm, policies).observation for cdm in islice(simulate(Scenario(seed=3, events=12)), 60)]


def track_of(steps, first_days):
    """Each step is a gap in days, a sample to take the geometry from, and what to change in it."""
    track, days = [], first_days
    for gap_days, sample, changes in steps:
        days -= gap_days
        track.append(replace(samples()[sample], time_s=2e9 - days * DAY_S, days_to_tca=days, **changes))
    return track


def arrays(state):
    return list(state) if isinstance(state, tuple) else [state]


def numbers(prediction):
    if isinstance(prediction, tuple):
        return [number for part in prediction for number in numbers(part)]
    return [] if prediction is None or isinstance(prediction, str) else np.ravel(prediction).tolist()


def image(state):
    return [array.tobytes() for array in arrays(state)]


CHANGES = st.sampled_from(
    [{}, {}, {"encounter": None}, {"log10_pc": None, "encounter": None, "miss_m": None}, {"real_clock": False}]
) | st.floats(-30, 0).map(lambda log10_pc: {"log10_pc": log10_pc, "encounter": None})
STEPS = st.lists(st.tuples(st.floats(0, 3), st.integers(0, 59), CHANGES), min_size=1, max_size=8)


@effort(max_examples=20)
@given(steps=STEPS, first_days=st.floats(0, 30))
def test_predicting_changes_nothing_and_gives_finite_numbers(model, steps, first_days):
    track, state = track_of(steps, first_days), model.start()
    for update in track:
        before = image(state)
        state, old = model.update(state, update), state
        after, said = image(state), numbers(model.predict(state, Limits()))
        assert all(map(math.isfinite, said))
        assert numbers(model.predict(state, Limits())) == said
        assert (image(old), image(state)) == (before, after)
    assert image(reduce(model.update, track, model.start())) == image(state)


def test_memory_is_bounded(model):
    track = track_of([(0.005, step % 60, {}) for step in range(1000)], 7.0)
    state = reduce(model.update, track, model.start())
    assert [(array.shape, array.dtype) for array in arrays(state)] == [
        ((array.size,), np.float64) for array in arrays(model.start())
    ]
    assert all(map(math.isfinite, numbers(model.predict(state, Limits()))))
