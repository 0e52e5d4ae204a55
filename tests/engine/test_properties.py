from itertools import pairwise

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from closecall.models.simulator import Scenario, simulate
from closecall.schemas.outputs import ACTIONS, EXECUTE, PLAN, PREPARE
from closecall.stream.engine import pair_key, pair_state
from closecall.stream.engine.codec import decode_event, encode_event
from tests.engine.story import HOUR, Story, at, cdm

# Quarter hours make ties and shared updates common.
any_cdm = st.builds(
    cdm,
    days=st.one_of(st.integers(1, 600), st.integers(130, 150)).map(lambda quarters: quarters * HOUR / 4),
    pc=st.one_of(st.none(), st.just(0.0), st.integers(-120, -10).map(lambda tenths: 10 ** (tenths / 10))),
    ephemeris=st.sampled_from([None, None, "upload"]),
    ids=st.sampled_from([("100", "200"), ("200", "100")]),
    relative_speed_m_s=st.sampled_from([9000, 9000, 9000, 20]),
)
histories = st.lists(any_cdm, min_size=1, max_size=14).map(lambda cdms: sorted(cdms, key=lambda one: one.created))
quick = settings(max_examples=120)


def model_states(story):
    tracks = story.event.tracks.items()
    return {name: (np.concatenate(track.current).tobytes(), track.outlook) for name, track in tracks}


def delivered_in_any_order(cdms, random):
    story = Story("default")
    delivery = cdms + random.choices(cdms, k=3)
    random.shuffle(delivery)
    now_s = max(one.created for one in cdms).timestamp()
    for one in delivery:
        story.state, _ = story.engine.step(story.state, story.engine.admit(one), now_s)
    return story


@quick
@given(histories, st.randoms(use_true_random=False))
def test_shuffling_or_repeating_messages_leaves_the_models_state_the_same(cdms, random):
    in_order = Story("default")
    in_order.tell(*cdms)
    assert model_states(delivered_in_any_order(cdms, random)) == model_states(in_order)


@settings(max_examples=10)
@given(st.integers(0, 1000), st.randoms(use_true_random=False))
def test_the_same_holds_for_full_cdms_with_covariances(seed, random):
    cdms = list(simulate(Scenario(seed=seed, events=1)))
    assert len({pair_key(one) for one in cdms}) == 1
    in_order = Story("default")
    in_order.tell(*cdms)
    assert model_states(delivered_in_any_order(cdms, random)) == model_states(in_order)


@quick
@given(histories, st.lists(st.floats(-1, 6), max_size=10))
def test_outputs_depend_neither_on_when_timers_are_noticed_nor_on_storage(cdms, tick_days):
    plain, ticked = Story("default"), Story("default")
    plain.tell(*cdms)
    for _, item in sorted([(one.created, one) for one in cdms] + [(at(d), d) for d in tick_days], key=lambda x: x[0]):
        ticked.wait_until(item) if isinstance(item, float) else ticked.tell(item)
        ticked.state = pair_state(decode_event(encode_event(event)) for event in ticked.state.events.values())
    plain.wait_until(-3)
    ticked.wait_until(-3)
    assert ticked.outputs == plain.outputs


@quick
@given(histories)
def test_alerts_keep_to_their_lifecycle(cdms):
    story = Story("default")
    story.tell(*cdms)
    story.wait_until(-3)
    alerts, level = story.alerts(), 0
    assert [alert.sequence for alert in alerts] == list(range(1, len(alerts) + 1))
    assert len({alert.id for alert in alerts}) == len(alerts)
    assert all(before.time <= after.time for before, after in pairwise(alerts))
    for alert in alerts:
        new = ACTIONS.index(alert.level) if alert.level else 0
        if alert.topic == "alerts.window":
            assert new == level >= PREPARE
        else:
            kind = "raised" if not level else "resolved" if not new else "escalated" if new > level else "lowered"
            assert alert.kind == kind and new != level
        level = new
    assert level == 0


@quick
@given(histories)
def test_no_model_overrides_the_rules(cdms):
    story = Story("default")
    for one in cdms:
        said = story.tell(one)
        if said is None or "late" in said.flags:
            continue
        action, red = ACTIONS.index(said.action), (said.pc or 0) >= 1e-4
        if red:
            least = PLAN if said.days_to_tca <= 1.5 else PREPARE
            assert action >= least and ACTIONS.index(said.alert_level) >= least
        if action == EXECUTE:
            assert red and said.days_to_tca <= 1.5
        if said.action == "dismiss":
            assert said.days_to_tca < 3 and said.pc is not None and "slow_encounter" not in said.flags
