"""What is written reads back the same, and the fast KVN path says what the tolerant one says."""

import json
from datetime import UTC, datetime, timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from closecall.schemas.cdm import Cdm, SpaceObject
from closecall.schemas.readers.kvn import read_clean, read_tolerantly
from closecall.schemas.readers.numbers import MISSING
from closecall.schemas.readers.spelling import Spelling
from closecall.schemas.settings.reading import ReadingSettings
from closecall.schemas.writers import to_json, to_kvn, to_wire, to_xml
from tests.readers.samples import EXPECTED, KVN, cause, one, placeless, table
from tests.readers.test_kelvins import EXTRACT

numbers = st.floats(-1e15, 1e15)
vectors = st.tuples(numbers, numbers, numbers)
radii = st.none() | st.floats(0.03, 1e3)
sizes = st.none() | st.floats(0, 1e9)
times = st.datetimes(datetime.fromisoformat("1958-01-01"), datetime.fromisoformat("2199-01-01"), timezones=st.just(UTC))
words = st.text("AZaz09=<>&\"'\\[]{},;#/é衛", min_size=1, max_size=12).filter(lambda text: text.upper() not in MISSING)
names = st.none() | st.lists(words, min_size=1, max_size=3).map(" ".join).filter(lambda text: text[-2:] != ",0")


@st.composite
def objects(draw, ids):
    state = {}
    if draw(st.booleans()):
        state = {"position_m": vectors, "velocity_m_s": vectors, "covariance_rtn_m2": st.tuples(*[numbers] * 6)}
        state["frame"] = st.sampled_from(["EME2000", "GCRF", "ITRF"])
    return draw(
        st.builds(
            SpaceObject,
            id=ids,
            name=names,
            object_type=st.sampled_from([None, "PAYLOAD", "ROCKET BODY", "DEBRIS", "UNKNOWN", "OTHER"]),
            maneuverable=st.none() | st.booleans(),
            ephemeris_name=names,
            default_covariance=st.booleans(),
            hbr_m=radii,
            exclusion_radius_m=radii,
            sedr_w_kg=st.none() | numbers,
            cd_area_over_mass_m2_kg=st.none() | numbers,
            **state,
        )
    )


cdms = st.builds(
    Cdm,
    created=times,
    tca=times,
    objects=st.tuples(objects(st.integers(1, 10**9).map(str)), objects(st.integers(0, 9999).map("T{}".format))),
    message_id=names,
    originator=names,
    provider_event_id=names,
    pc=st.none() | st.floats(0, 1),
    miss_m=sizes,
    relative_speed_m_s=sizes,
    relative_position_rtn_m=st.none() | vectors,
    relative_velocity_rtn_m_s=st.none() | vectors,
    hbr_m=radii,
)


@settings(max_examples=100)
@given(cdms, st.timedeltas(timedelta(days=-100), timedelta(days=100)))
def test_a_written_message_reads_back_the_same(cdm, lead):
    cdm = cdm.model_copy(update={"created": cdm.tca - lead})
    for write in (to_kvn, to_xml, to_json, to_wire):
        assert one(write(cdm)) == cdm, write.__name__


@pytest.mark.parametrize("write", [to_kvn, to_xml, to_json])
def test_observation_age_reads_back(write):
    first, second = EXPECTED.objects
    cdm = EXPECTED.model_copy(update={"objects": (first, second.model_copy(update={"observation_age_days": 1.5}))})
    assert one(write(cdm)) == cdm


def test_the_wire_format_carries_what_ccsds_cannot():
    cdm = one(table([EXTRACT]))
    assert one(to_wire(cdm)) == one(json.dumps(json.loads(to_wire(cdm)), indent=1)) == cdm


def test_an_odd_id_is_the_same_in_replay_and_on_the_topic():
    for text in (KVN.replace("25544", "===7"), table([EXTRACT | {"event_id": "7" * 100}])):
        assert one(to_wire(one(text))) == one(text)


def test_the_wire_format_is_held_to_the_same_rules():
    text = to_wire(EXPECTED).decode()
    assert one(text.replace("ALPHA", "AL\\u001bPHA").replace('"25544"', '"025544"')).objects[0].name == "AL PHA"
    assert "outside the years" in cause(text.replace("2026", "9999"))
    assert "id is empty" in cause(text.replace("25544", " "))
    assert "cdm.pc" in cause(text.replace("0.00095", "2"))
    assert "closecall_format" in cause(text.replace('"closecall_format":1', '"closecall_format":2'))


def agrees_with_the_tolerant_reader(data):
    """Whether the fast path took `data`. It fails if the path gave another answer."""
    spelling = Spelling(data, ReadingSettings())
    if fast := read_clean(data, "", spelling):
        assert [*map(placeless, read_tolerantly(data, "", 1, spelling))] == [fast]
    return fast is not None


_LINES = KVN.splitlines()
_VALUES = st.one_of(
    st.from_regex(
        r"[-+]?[0-9]{0,22}\.?[0-9]{0,22}([eE][-+]?[0-9]{1,3})? ?(\[(m|km|m/s|km/s|m\*\*2)?\]?)?", fullmatch=True
    ),
    st.sampled_from(["", "NaN", "NaN [m]", "inf", "1.234", "1,5", "OBJECT2", '"\\', "ITRF", "2026-076T18:45:10"]),
)
_EXTRA_LINES = st.sampled_from(
    [
        *("COMMENT HBR = 10 [m]", "COMMENT Exclusion Volume Radius = 5 [m]", "COMMENT hard body radius: 2"),
        *("COMMENT Operator Hard Body Radius = x", "COMMENT =CDM_ID:5", "COMMENT", "COMMENTARY = 1", "COMMENT_X = 1"),
        *("", "  ", "stray", "[m]", "NEW_KEY = 1", "HBR = 3 [m]", "SEDR = 1e-5", "CRDOT_R = 1e", "CX_X = 2", *_LINES),
    ]
)


@st.composite
def altered_kvn(draw):
    lines = list(_LINES)
    for _ in range(draw(st.integers(1, 3))):
        at, change = draw(st.integers(1, len(lines) - 1)), draw(st.sampled_from(["value", "add", "drop"]))
        if change == "value":
            lines[at] = f"{lines[at].partition('=')[0]}= {draw(_VALUES)}"
        else:
            lines[at : at + (change == "drop")] = [] if change == "drop" else [draw(_EXTRA_LINES)]
    return ("\n".join(lines) + draw(st.sampled_from(["\n", ""]))).encode()


def test_the_fast_path_agrees_with_the_tolerant_reader():
    taken = []

    @settings(max_examples=500)
    @given(altered_kvn())
    def check(data):
        taken.append(agrees_with_the_tolerant_reader(data))

    check()
    assert 0.2 < sum(taken) / len(taken) < 0.9


def test_the_fast_path_takes_nasas_real_cdms(reference_data):
    taken = [agrees_with_the_tolerant_reader(path.read_bytes()) for path in (reference_data / "pc/cara").glob("0*")]
    assert taken == [True] * 45
