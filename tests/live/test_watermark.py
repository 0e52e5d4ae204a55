from hypothesis import given
from hypothesis import strategies as st

from closecall.stream.engine.feed import silence_alerts
from closecall.stream.live.layout import parse_head
from closecall.stream.live.signals import thinned
from closecall.stream.live.watermark import CLOCK_MARGIN_S, Watermark

ENDS = {0: 10, 1: 10}


def head(offsets, clocks_s, epoch="a", replayed=False):
    fields = {"offsets": dict(enumerate(offsets)), "clocks_s": dict(enumerate(clocks_s))}
    return parse_head({})._replace(epoch=epoch, replayed=replayed, **fields)


def test_timers_follow_the_wall_clock_only_when_every_partition_is_read():
    assert Watermark(600).at(head([10, 10], [5, 7]), ENDS, 1000).timers_s == 1000 - CLOCK_MARGIN_S
    assert Watermark(600).at(head([10, 9], [5, 7]), ENDS, 1000).timers_s == 7
    assert Watermark(600).at(head([10, 10], [5, 7]), {0: 10, 1: None}, 1000).timers_s == 7


def test_a_record_on_a_quiet_partition_does_not_turn_the_clock_back_but_lost_data_does():
    for offsets, epoch, expected_s in (([10, 10], "a", 1000 - CLOCK_MARGIN_S), ([10, 9], "a", 7), ([10, 10], "b", 7)):
        watermark = Watermark(600)
        watermark.at(head([10, 10], [5, 7]), ENDS, 1000)
        assert watermark.at(head(offsets, [5, 7], epoch), {0: 10, 1: 11}, 1001).timers_s == expected_s


def test_timers_give_up_on_a_stuck_partition_but_not_on_a_slow_one():
    stuck, slow = Watermark(600), Watermark(600)
    for step, time_s in enumerate((1000, 1400, 1800)):
        marks = stuck.at(head([10, 3], [5, 7]), ENDS, time_s), slow.at(head([10, 3 + step], [5, 7]), ENDS, time_s)
    assert marks == ((7, 1800 - CLOCK_MARGIN_S), (7, 7))


def test_a_replay_waits_for_the_mark_of_every_partition():
    assert Watermark(0).at(head([10, 10], [50], replayed=True), ENDS, 1000).timers_s == 0
    assert Watermark(0).at(head([10, 10], [50, 40], replayed=True), ENDS, 1000).timers_s == 40


@given(st.lists(st.lists(st.integers(1, 300).map(float), max_size=40), max_size=4))
def test_thinning_each_batch_leaves_the_same_silences(batches):
    whole = sorted(time_s for batch in batches for time_s in batch)
    thin = sorted(time_s for batch in batches for time_s in thinned(batch, 20))
    assert silence_alerts(thin, 20) == silence_alerts(whole, 20)
