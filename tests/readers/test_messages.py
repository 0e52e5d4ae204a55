"""What providers do within one message."""

import json
import re

import numpy as np
import pytest

from tests.readers.samples import (
    EXPECTED,
    FORMATS,
    KVN,
    cause,
    every_format,
    flat,
    ids,
    kvn,
    numbered,
    one,
    read,
    table,
    xml,
)


@every_format
def test_every_format_gives_the_same_cdm(write):
    assert one(write([KVN])) == EXPECTED


@every_format
def test_several_messages_in_one_file(write):
    assert ids(read(write(numbered(3)))) == ["M-0", "M-1", "M-2"]


@pytest.mark.parametrize(
    "text",
    [
        re.sub(r" \[.*", "", KVN),
        KVN.replace(" [", "["),
        KVN.replace(" = ", "="),
        KVN.replace(" = ", "\t=\t"),
        KVN.replace("-12.5", "\u221212.5"),
        KVN.replace("\n", "  \n\n"),
        KVN.rstrip(),
        KVN.partition("\n")[2],
        KVN + "USER_DEFINED_NOTE = anything",
        kvn(MISS_DISTANCE="0.13 [km]", X="7100250 [m]", Y_DOT="7500 [m/sec]", CR_R="0.0025 [km**2]"),
        kvn(OBJECT_DESIGNATOR="000025544", REF_FRAME="J2000", TCA="2026-076T18:45:10.25Z"),
    ],
)
def test_other_spellings_of_kvn(text):
    assert one(text) == EXPECTED


@pytest.mark.parametrize("change", [{"MISS_DISTANCE": "130 ["}, {"RELATIVE_VELOCITY_T": "-7500 [m]"}])
def test_a_unit_that_is_cut_off_or_of_the_wrong_dimension_gives_way_with_a_flag(change):
    assert one(kvn(**change)) == EXPECTED.model_copy(update={"flags": ("unit_assumed",)})


@every_format
@pytest.mark.parametrize("missing", ["", "NaN", "null", "N/A"])
def test_a_missing_pc_is_unknown_and_not_zero(write, missing):
    assert one(write([kvn(COLLISION_PROBABILITY=missing)])) == EXPECTED.model_copy(update={"pc": None})


@pytest.mark.parametrize("element", ["<COLLISION_PROBABILITY/>", '<COLLISION_PROBABILITY xsi:nil="true"/>'])
def test_empty_elements(element):
    assert one(re.sub("<COLLISION_PROBABILITY>.*", element, xml())).pc is None


def test_legal_oddities_are_kept():
    cdm = one(kvn(COLLISION_PROBABILITY="0", MANEUVERABLE="N/A", OBJECT_DESIGNATOR__2="unknown-7b"))
    assert (cdm.pc, cdm.objects[0].maneuverable, cdm.objects[1].id, cdm.flags) == (0, None, "UNKNOWN-7B", ())
    assert one(kvn(CREATION_DATE="2026-03-18T00:00:00")).created > EXPECTED.tca
    assert one(kvn(CT_R="1e9")).objects[0].covariance_rtn_m2[1] == 1e9  # not positive definite


@pytest.mark.parametrize(("given", "frame"), [("GCRF", "GCRF"), ("ITRF", "ITRF"), ("ITRF2014", "ITRF")])
def test_frames(given, frame):
    assert one(kvn(REF_FRAME=given)).objects[0].frame == frame


@every_format
@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"COLLISION_PROBABILITY": "1.5"}, "COLLISION_PROBABILITY: 1.5 is not between 0 and 1"),
        ({"COLLISION_PROBABILITY": "-4.2"}, "COLLISION_PROBABILITY"),
        ({"MISS_DISTANCE": "-130"}, "MISS_DISTANCE: -130 is negative"),
        ({"RELATIVE_SPEED": "1e999"}, "RELATIVE_SPEED"),
        ({"TCA": "2026-02-30T00:00:00"}, "TCA: '2026-02-30T00:00:00' is not a possible date"),
        ({"TCA": ""}, "TCA is missing"),
        ({"OBJECT_DESIGNATOR__2": "null"}, "OBJECT_DESIGNATOR of OBJECT2 is missing"),
        ({"CT_T__2": "81oooo"}, "CT_T of OBJECT2: '81oooo' is not a number"),
    ],
)
def test_refusals_name_the_key(write, change, words):
    assert words in cause(write([kvn(**change)]))


@every_format
@pytest.mark.parametrize("value", ["", "NaN", "Infinity"])
def test_an_unusable_covariance_is_dropped_and_the_cdm_kept(write, value):
    cdm = one(write([kvn(CT_T__2=value)]))
    assert (cdm.flags, cdm.pc, cdm.objects[0]) == (("covariance_incomplete",), EXPECTED.pc, EXPECTED.objects[0])
    assert cdm.objects[1].covariance_rtn_m2 is None


@pytest.mark.parametrize(
    ("text", "flag"),
    [
        (kvn(Y=None), "state_incomplete"),
        (kvn(REF_FRAME="TEME"), "unknown_frame"),
        (kvn(REF_FRAME="EME2000\nORBIT_CENTER = MOON"), "unknown_frame"),
        (kvn(OBJECT_TYPE="TEAPOT"), "value_ignored"),
        (kvn(OBJECT_DESIGNATOR__2="025544"), "same_object"),
        (kvn(MISS_DISTANCE="130\nCOMMENT HBR = 0.02"), "implausible_radius"),
        (kvn(REF_FRAME="EME2000\nHBR = 5 [km]"), "implausible_radius"),
        (kvn(TCA="2027-03-17T18:45:10"), "implausible_dates"),
        (kvn(TCA="2026-03-17"), "time_of_day_missing"),
        (kvn(ORIGINATOR="ACME\n--- page 2 ---"), "lines_ignored"),
    ],
)
def test_what_is_left_out_or_doubtful_is_flagged(text, flag):
    assert one(text).flags == (flag,)


def test_a_key_given_twice_must_agree():
    assert one(kvn(MISS_DISTANCE="130\nMISS_DISTANCE = 130.0")) == EXPECTED
    assert "MISS_DISTANCE is given twice" in cause(kvn(MISS_DISTANCE="130\nMISS_DISTANCE = 131"))
    assert "TCA is given twice" in cause(json.dumps(flat())[:-1] + ', "TCA": "2026-03-18T00:00:00"}')


@pytest.mark.parametrize("label", ["Exclusion Volume Radius", "EXCLUSION_VOLUME_RADIUS", "Operator Hard Body Radius"])
@pytest.mark.parametrize("before", ["OBJECT =", "OBJECT_NAME", "CR_R"])
def test_a_radius_in_a_comment_belongs_to_the_block_that_it_leads_or_is_in(label, before):
    head, middle, tail = KVN.split(f"\n{before}")
    cdm = one(f"{head}\nCOMMENT {label} = 7 [m]\n{before}{middle}\nCOMMENT {label} = 0.003 [km]\n{before}{tail}")
    field = "hbr_m" if label.startswith("Operator") else "exclusion_radius_m"
    assert [getattr(item, field) for item in cdm.objects] == [7, 3]


@pytest.mark.parametrize("before", ["TCA", "OBJECT = OBJECT1", "OBJECT = OBJECT2"])
def test_one_hbr_comment_is_the_combined_radius(before):
    cdm = one(KVN.replace(f"\n{before}", f"\nCOMMENT HBR = 12.5\n{before}"))
    assert cdm == EXPECTED.model_copy(update={"hbr_m": 12.5})


def test_data_in_the_comments_of_other_formats():
    assert one(kvn(MESSAGE_ID=None, ORIGINATOR="ACME\nCOMMENT   =CDM_ID:987")).message_id == "987"
    assert one(xml().replace("<TCA>", "<COMMENT>HBR = 9 [m]</COMMENT><TCA>")).hbr_m == 9
    record = flat() | {"SAT2_COMMENT_EXCLUSION_VOLUME_RADIUS": "Exclusion Volume Radius = 5.000000 [m]"}
    assert one(table([record])).objects[1].exclusion_radius_m == 5


@pytest.mark.parametrize(
    "text",
    [
        re.sub(r"<(/?)(?=\w)", r"<\1ndm:", xml()).replace("version", 'xmlns:ndm="urn:ccsds:schema:ndmxml" version'),
        xml().replace("version", 'xmlns="urn:ccsds:schema:ndmxml" version'),
        '<?xml version="1.0"?><!-- <cdm> --><?style x?>' + xml().replace("ALPHA", "<![CDATA[ALPHA]]>"),
        xml().replace("\n", ""),
        xml(kvn(MISS_DISTANCE="0.13 [km]")),
    ],
)
def test_other_spellings_of_xml(text):
    assert one(text) == EXPECTED


def test_xml_segments_in_either_order():
    head, first, second = xml().removesuffix("</body>\n</cdm>\n").split("<segment>")
    assert one(f"{head}<segment>{second}<segment>{first}</body></cdm>") == EXPECTED


def test_older_space_track_export():
    old = {"TCA": "2026-03-17 18:45:10", "TCA_FRACTION": "250", "CREATION_DATE_FRACTION": "0", "SAT1_SEDR": "null"}
    assert one(json.dumps({"CCSDS_CDM": flat() | old})) == EXPECTED
    assert one(table([flat() | old | {"TCA_FRACTION": "23"}])).tca.microsecond == 23_000


@pytest.mark.parametrize("write", [json.dumps, table])
def test_cdm_public(write):
    record = {"CDM_ID": "7", "CREATED": "2026-03-14 06:30:00.000000", "TCA": "2026-03-17T18:45:10.250000"}
    record |= {"MIN_RNG": "130", "PC": None, "SAT_1_ID": 25544, "SAT_1_NAME": "A", "SAT_1_EXCL_VOL": "5.00"}
    cdm = one(write([record | {"SAT_2_ID": "40001", "SAT2_OBJECT_TYPE": "ROCKET BODY"}]))
    assert (cdm.message_id, cdm.created, cdm.tca, cdm.miss_m, cdm.pc) == (
        "7",
        EXPECTED.created,
        EXPECTED.tca,
        130,
        None,
    )
    first, second = cdm.objects
    assert (first.id, first.name, first.exclusion_radius_m, second.object_type) == ("25544", "A", 5, "ROCKET BODY")


@pytest.mark.parametrize("text", ["[]", " [ ]\n", '{"tracssCdms": []}'])
def test_an_empty_array_is_no_fault(text):
    assert read(text) == []


def test_a_providers_error_is_not_taken_for_silence():
    assert "Found: error" in cause('[{"error": "You have violated your query rate limit"}]')


@every_format
def test_version_2_event_id_and_radii(write):
    text = kvn(MESSAGE_ID="M-1\nCONJUNCTION_ID = e-9", REF_FRAME="GCRF\nHBR = 4 [m]", REF_FRAME__2="GCRF\nHBR = 1 [m]")
    cdm = one(write([text]))
    assert (cdm.provider_event_id, cdm.hbr_m, [item.hbr_m for item in cdm.objects]) == ("e-9", None, [4, 1])


# One state in two frames at 2004-04-06T07:51:28.386: Vallado, Fundamentals of Astrodynamics, example 3-15.
_STATES_KM = {
    "EME2000": (5102.5096, 6123.01152, 6378.1363, -4.7432196, 0.7905366, 5.53375619),
    "ITRF": (-1033.4793830, 7901.2952754, 6380.3565958, -3.225636520, -2.872451450, 5.531924446),
}
_RTN_M2 = np.array([[100.0, 300, -20], [300, 10_000, 50], [-20, 50, 400]])


def with_xyz_covariance(state_frame, covariance_frame):
    position, velocity = np.reshape(_STATES_KM[covariance_frame], (2, 3))
    if covariance_frame == "ITRF":
        velocity = velocity + np.cross([0, 0, 7.292115e-5], position)
    normal = np.cross(position, velocity)
    axes = np.array([axis / np.linalg.norm(axis) for axis in (position, np.cross(normal, position), normal)])
    xyz = (axes.T @ _RTN_M2 @ axes)[np.tril_indices(3)]
    keys = ["X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT", "CX_X", "CY_X", "CY_Y", "CZ_X", "CZ_Y", "CZ_Z"]
    lines = "".join(f"{key} = {value}\n" for key, value in zip(keys, [*_STATES_KM[state_frame], *xyz], strict=True))
    frames = f"{state_frame}\nALT_COV_TYPE = XYZ\nALT_COV_REF_FRAME = {covariance_frame}"
    text = kvn(
        CCSDS_CDM_VERS="2.0", CREATION_DATE="2004-04-05T00:00:00", TCA="2004-04-06T07:51:28.386", REF_FRAME__2=frames
    )
    return text[: text.rindex("\nX = ") + 1] + lines


@every_format
@pytest.mark.parametrize("state_frame", _STATES_KM)
@pytest.mark.parametrize("covariance_frame", _STATES_KM)
def test_an_xyz_covariance_is_turned_into_rtn(write, state_frame, covariance_frame):
    cdm, mixed = one(write([with_xyz_covariance(state_frame, covariance_frame)])), state_frame != covariance_frame
    assert cdm.objects[1].covariance_rtn_m2 == pytest.approx(_RTN_M2[np.tril_indices(3)], abs=0.5 if mixed else 1e-8)
    assert cdm.flags == ("covariance_frame_approximate",) * mixed


def test_an_xyz_covariance_in_an_unknown_frame_is_dropped():
    cdm = one(with_xyz_covariance("ITRF", "ITRF").replace("ALT_COV_REF_FRAME = ITRF", "ALT_COV_REF_FRAME = TEME"))
    assert (cdm.objects[1].covariance_rtn_m2, cdm.flags) == (None, ("covariance_not_rotated",))


@pytest.mark.parametrize("form", ["kvn", "json", "csv"])
def test_control_characters_leave_names(form):
    cdm = one(FORMATS[form]([kvn(OBJECT_NAME="\x1b[31mAL\x07PHA\x9b\u202e\x00", MESSAGE_ID="a\x1b]0;b")]))
    assert (cdm.objects[0].name, cdm.message_id) == ("AL PHA", "a ]0;b")
    assert cause(FORMATS[form]([kvn(TCA="\x1b[2J\x9b")])).isprintable()
