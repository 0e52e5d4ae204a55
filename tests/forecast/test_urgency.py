"""Urgency, its tuning, and the rules that no fit may override."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from closecall.models.fit import urgency as tuning
from closecall.models.fit.urgency_cases import plain_cases
from closecall.models.forecaster import Forecaster
from closecall.models.model_file import load_model
from closecall.models.observation import FLOOR, Limits
from closecall.models.rules import apply_rules
from closecall.models.urgency import Urgency, vector_of
from closecall.schemas.model.urgency import UrgencyParams
from closecall.schemas.outputs import DISMISS, EXECUTE, MONITOR, PLAN, PREPARE
from tests.forecast.histories import archive_of, state_after, steady, wandering

DEFAULT = load_model()
FORECASTER = Forecaster(DEFAULT)


def rate(params, series, limits=Limits(), forecaster=FORECASTER):  # noqa: B008
    said = forecaster.predict(state_after(forecaster, series), limits).pc
    return Urgency(params).rate(said, series[-1][1], series[-1][0], limits)


@st.composite
def any_params(draw):
    """Anything that a model file may hold, however unwise."""
    values = {}
    for name, field in UrgencyParams.model_json_schema()["properties"].items():
        low = field.get("minimum", field.get("exclusiveMinimum", 0) + 1e-9)
        values[name] = draw(st.floats(low, field.get("maximum", field.get("exclusiveMaximum", 0) - 1e-9)))
    edges = [name for name in values if name.endswith("_from")]
    values |= dict(zip(edges, sorted(values[name] for name in edges), strict=True))
    return UrgencyParams(**values | {"time_weight": max(values["time_weight"], 1e-6)})


@settings(max_examples=300)
@given(
    any_params(),
    st.none() | st.floats(FLOOR, 0) | st.floats(-5, -3),
    st.sampled_from([0.0, 0.5, 1.5, 3.0]) | st.floats(0, 8),
    st.sampled_from([0.0, 0.5, 2.5]),
    st.fixed_dictionaries(dict.fromkeys(("red_either", "diluted", "slow"), st.booleans())),
)
def test_no_parameters_can_override_the_rules(params, log10_pc, days, commit_days, facts):
    limits = Limits(commit_days, commit_days + 0.8)
    rating = rate(params, [(days + 1, -5.0), (days, log10_pc)], limits)
    assert all(0 <= value <= 1 for value in (rating.urgency, *rating.parts))
    unknown, red, last_day = log10_pc is None, log10_pc is not None and log10_pc >= -4, days <= commit_days + 1
    action = apply_rules(rating.action, days, limits, red=red, unknown=unknown, **facts)
    if red or facts["red_either"]:
        assert action >= (PLAN if last_day else PREPARE)
    elif not unknown and log10_pc < (-7 if days >= commit_days else -4.31):
        assert action <= MONITOR
    if action == EXECUTE:
        assert red and last_day
    if days >= 3 or unknown or facts["diluted"] or facts["slow"]:
        assert action != DISMISS


@pytest.mark.parametrize(
    ("action", "days", "red"), [(DISMISS, 2.9, False), (MONITOR, 1, False), (PLAN, 5, False), (EXECUTE, 1.5, True)]
)
def test_the_rules_leave_an_allowed_action_alone(action, days, red):
    facts = dict.fromkeys(("red_either", "unknown", "diluted", "slow"), False)
    assert apply_rules(action, days, Limits(), red=red, **facts) == action


def test_urgency_is_the_weighted_mean_of_its_parts():
    rating, params = rate(DEFAULT.urgency, steady(-4.5, 2.0)), DEFAULT.urgency
    weights = (params.no_drop_weight, params.current_weight, params.median_weight, params.time_weight)
    assert rating.urgency == pytest.approx(np.average(rating.parts, weights=weights))


def test_all_seventeen_parameters_are_tuned():
    assert list(tuning.RANGES) == list(UrgencyParams.model_fields)
    assert len(tuning.RANGES) == 17


@pytest.mark.parametrize("name", ["default", "published"])
def test_a_steady_red_near_the_commit_point_is_executed_and_a_faded_event_dismissed(name):
    model = load_model(name)
    forecaster = Forecaster(model)
    assert rate(model.urgency, steady(-2.7, 0.6, 0.3, 3), forecaster=forecaster).action == EXECUTE
    assert rate(model.urgency, steady(FLOOR, 1.0), forecaster=forecaster).action == DISMISS


def test_the_default_gets_every_plain_case_right():
    assert tuning.total_cost(vector_of(DEFAULT.urgency), *plain_cases(FORECASTER, Limits())) == 0


def test_a_dearer_miss_buys_more_reds_with_more_pages(monkeypatch):
    monkeypatch.setattr(tuning, "ROUNDS", 10)
    archives, others = [archive_of(wandering(900, seed=0))], wandering(1000, seed=1)
    red, planned = np.array([track[-1][1] >= -4 for track in others]), {}
    for miss_cost in (2.0, 200.0):
        fitted = tuning.fit_urgency(archives, DEFAULT, Limits(), 0, miss_cost)
        assert fitted.supported
        model = DEFAULT.model_copy(update={"urgency": fitted.params})
        forecaster = Forecaster(model)
        planned[miss_cost] = np.array(
            [rate(fitted.params, t[:3], forecaster=forecaster).action >= PLAN for t in others]
        )
        ours, theirs = (tuning.score_urgency([archive_of(others)], m, Limits(), miss_cost) for m in (model, DEFAULT))
        assert ours["cost"] < theirs["cost"]
    assert planned[200.0][red].mean() > max(0.9, planned[2.0][red].mean())
    assert planned[200.0][~red].sum() > 2 * planned[2.0][~red].sum()
