"""Files that went through Windows, a mail client or a spreadsheet."""

import json
import quopri
import re
from datetime import UTC, datetime

import pytest
from pydantic import ValidationError

from closecall.schemas.settings.reading import ReadingSettings
from tests.readers.samples import (
    EXPECTED,
    HEADER,
    KVN,
    ROW,
    cause,
    causes,
    every_format,
    flat,
    kvn,
    one,
    read,
    table,
    xml,
)


def rows(column, *values, delimiter=";"):
    """A short table with one row for each value of one column."""
    record = dict(zip(HEADER.strip().split(","), ROW.strip().split(","), strict=True))
    return table([record | {column: value} for value in values], delimiter)


@every_format
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "latin-1"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(write, encoding, line_end):
    text = kvn(OBJECT_NAME="Pléiades Néo")
    assert one(write([text]).replace("\n", line_end).encode(encoding)) == one(text)
    assert one(text).objects[0].name == "Pléiades Néo"


@every_format
def test_another_code_page_is_flagged_until_it_is_named(write):
    data = write([kvn(OBJECT_NAME="Метеор")]).encode("cp1251")
    assert one(data).flags == ("encoding_assumed",)
    assert one(data, encoding="cp1251") == one(kvn(OBJECT_NAME="Метеор"))


def test_xml_may_declare_its_code_page():
    text = kvn(OBJECT_NAME="Метеор")
    assert one(f'<?xml version="1.0" encoding="koi8-r"?>{xml(text)}'.encode("koi8-r")) == one(text)


def test_a_stray_byte_leaves_the_rest_as_utf8():
    assert one(kvn(OBJECT_NAME="Néo ?").encode().replace(b"?", b"\xeb")).objects[0].name == "Néo ë"


@every_format
def test_letter_case(write):
    cdm = one(write([KVN]).lower())
    assert cdm.model_dump_json().lower() == EXPECTED.model_dump_json().lower()


@pytest.mark.parametrize(
    "text",
    [
        f"Dear operator,\n\nsee below.\n\n{KVN}\n--\nBest regards\n",
        "".join(f"> {line}" for line in KVN.splitlines(True)),
        KVN.replace(" ", "\xa0"),
        KVN.replace(" [m**2]", "\n[m**2]").replace("TCA = ", "TCA =\n"),
        KVN.replace("MESSAGE_ID = ", "MESSAGE_ID\n="),
        "".join(f'"{line}"\n""\n' for line in KVN.splitlines()),
        quopri.encodestring(KVN.encode()).decode(),
        KVN + "\x1a",
        f"```json\n{json.dumps(flat())}\n```\n",
        f"// exported today\n{json.dumps([flat()])}",
        *(table([flat()], delimiter) for delimiter in ";\t|"),
        "sep=;\n" + table([flat()], ";"),
        "[2026] Conjunctions by TCA, week 11\n\n,,,\n" + table([flat()]).replace("\n", "\n\n,,,,\n"),
        table([flat()]).replace(",", " , "),
        table([flat()]).replace("\n", ",,\n"),
        table([flat() | {"SAT1_OBJECT_TYPE": "Payload.\0", "MISS_DISTANCE": "130\0\0"}]),
        table([{key.replace("_", " ").title(): value for key, value in reversed(flat().items())}]),
        table([{"": "0", "remark": 'two\nlines, "quoted"'} | flat()]),
        table([{"remark": "<cdm > \0"} | flat()]),
        table([{key: re.sub(r"^(-?\d+)\.", r"\1,", value) for key, value in flat().items()}], ";"),
        table([{key: re.sub(r"^(-?\d+)\.", r"\1,", value) for key, value in flat().items()}], ","),
        re.sub(r"(= -?\d+)\.", r"\1,", KVN),
    ],
)
def test_the_same_as_the_clean_file(text):
    assert one(text) == EXPECTED


def test_joined_exports_may_differ_in_their_columns():
    first, second = read(table([flat()]) + "\ufeff" + table([dict(reversed(flat().items()))], ";"))
    assert first.objects == second.objects == EXPECTED.objects


@pytest.mark.parametrize(
    "text",
    [
        "2026-03-17 18:45:10.25",
        "2026-03-17T18:45:10,250Z",
        "2026-03-17T18:45:10.250000000 UTC",
        "2026-076T18:45:10.25",
        "2026-03-17T20:45:10.25+02:00",
        "2026-03-18 00:15:10.25 +0530",
        "2026-03-17T13:45:10.25-05",
        "2026/03/17 18:45:10.25",
        "17/03/2026 18:45:10.25",
        "3/17/2026 6:45:10.25 PM",
        "17.03.26 18:45:10.25",
        "17-Mar-2026 18:45:10.25",
        "Tue, March 17th, 2026 18:45:10.25 GMT",
        "20260317T184510.25Z",
        "46098.781368634",
        "1773773110.25",
        "1773773110250",
    ],
)
def test_spellings_of_a_time(text):
    assert one(rows("TCA", text)).tca == EXPECTED.tca


@pytest.mark.parametrize("text", ["2016-12-31T23:59:60.5", "2016-366T23:59:60.5", "2017-01-01T00:59:60.5+01:00"])
def test_a_leap_second(text):
    assert one(kvn(TCA=text)).tca == datetime(2017, 1, 1, 0, 0, 0, 500_000, UTC)


@pytest.mark.parametrize(
    "text",
    [
        *("1956-12-31T23:59:59", "2200-01-01T00:00:00", "0001-01-01T00:00:00+14:00", "9999-12-31T23:59:59-14:00"),
        *("2026-366T00:00:00", "2026-03-17T25:00:00", "2026-03-17T12:00:60", "2026-03-17 18:45 CET"),
        "45:10.3",  # all that a spreadsheet keeps of a time in the format mm:ss.0
        "61116.78",  # a modified Julian date, or a spreadsheet's day in 2067
    ],
)
def test_impossible_times(text):
    assert cause(kvn(TCA=text)).startswith(f"TCA: {text!r}")


def test_an_ambiguous_date_needs_the_setting_or_another_date():
    doubtful = "03/04/2026 10:00"
    assert "ambiguous" in cause(rows("TCA", doubtful)) and "reading.date_order" in cause(rows("TCA", doubtful))
    assert one(rows("TCA", doubtful), date_order="dmy").tca.month == 4
    assert one(rows("TCA", doubtful), date_order="mdy").tca.month == 3
    assert read(rows("TCA", doubtful, "13/04/2026 10:00"))[0].tca.month == 4
    assert read(rows("TCA", doubtful, "04/13/2026 10:00"))[0].tca.month == 3
    assert len(causes(read(rows("TCA", doubtful, "04/13/2026 10:00", "13/04/2026 10:00")))) == 1


def test_a_value_far_down_a_large_file_settles_the_top():
    assert {cdm.tca.month for cdm in read(rows("TCA", *["03/04/2026 10:00"] * 6000, "13/04/2026 10:00"))} == {4}
    assert {cdm.miss_m for cdm in read(rows("MISS_DISTANCE", *["1,250"] * 6000, "1,25"))} == {1.25}


@pytest.mark.parametrize(
    "text",
    [
        *("1234.5", "+1234.50", "1234,5", "1.234,5", "1,234.5", "1 234,5", "1\u202f234,5", "1'234.5", "'1234.5"),
        *("1.2345E+03", "1,2345e3", "1.2345D3", "1.2345 \u00d7 10^3", "1234.5 m", "1.2345 km", '="1234.5"'),
    ],
)
def test_spellings_of_a_number(text):
    assert one(rows("MISS_DISTANCE", text)).miss_m == 1234.5


@pytest.mark.parametrize("text", ["(12.5)", "12.5-", "\u201312.5", "- 12.5"])
def test_spellings_of_a_minus(text):
    assert one(table([flat(kvn(CT_R=text))])) == EXPECTED


def test_a_percentage():
    assert one(rows("COLLISION_PROBABILITY", "0,095%")).pc == 9.5e-4


@pytest.mark.parametrize("text", ["1_000", "0x10", "1,23,4", "1.2.3", "12 34", "about 5", "#DIV/0!", "<5"])
def test_what_is_not_a_number(text):
    assert "is not a number" in cause(rows("MISS_DISTANCE", text))


@pytest.mark.parametrize(("text", "point", "comma"), [("1,250", 1250, 1.25), ("1.250", 1.25, 1250)])
def test_an_ambiguous_number_needs_the_setting_or_another_number(text, point, comma):
    assert "reading.decimal_mark" in cause(rows("MISS_DISTANCE", text))
    assert one(rows("MISS_DISTANCE", text), decimal_mark="point").miss_m == point
    assert one(rows("MISS_DISTANCE", text), decimal_mark="comma").miss_m == comma
    assert read(rows("MISS_DISTANCE", text, "0.5"))[0].miss_m == point
    assert read(rows("MISS_DISTANCE", text, "1,000,000"))[0].miss_m == point
    assert read(rows("MISS_DISTANCE", text, "0,5"))[0].miss_m == comma
    assert read(rows("MISS_DISTANCE", text, "0,5", "0.5"))[0].miss_m == 1.25


def test_a_name_is_no_evidence_of_a_decimal_comma():
    text = rows("MISS_DISTANCE", "1,250").replace("\n", ";SAT 1,5\n").replace("SAT 1,5", "SAT1_NAME", 1)
    assert "reading.decimal_mark" in cause(text)


@every_format
def test_the_setting_for_a_spreadsheet_leaves_a_standard_message_alone(write):
    assert one(write([kvn(Y_DOT="7.500")]), decimal_mark="comma") == EXPECTED


@pytest.mark.parametrize("text", ["25544.0", "25544,00", "000025544", " 25544 ", "25,544", "2.5544E+04", '="025544"'])
def test_spellings_of_an_id(text):
    assert one(rows("SAT1_OBJECT_DESIGNATOR", text)).objects[0].id == "25544"


OWN = "issued;closest;ours;theirs;range;chance\n2026-03-14 06:30;2026-03-17 18:45;25544;40001;0,13;0,00095\n"
MAPPING = "CREATION_DATE=issued,TCA=closest,SAT1_ID=ours,SAT2_ID=theirs,MISS_DISTANCE[km]=range,PC=chance"


def test_without_a_mapping_the_error_lists_what_was_found_and_what_is_needed():
    words = cause(OWN)
    assert "Found: issued, closest, ours, theirs, range, chance" in words
    assert "Needed: CREATION_DATE, TCA, SAT1_OBJECT_DESIGNATOR" in words and "--columns" in words


@pytest.mark.parametrize("columns", [MAPPING, re.sub(r"([^,=]+)=([^,]+)", r"\2=\1", MAPPING)])
def test_a_mapping_in_either_direction(columns):
    cdm = one(OWN, columns=columns)
    assert (cdm.miss_m, cdm.pc, cdm.objects[1].id, cdm.tca.day, cdm.flags) == (130, 9.5e-4, "40001", 17, ())
    assert one(HEADER + ROW, columns=columns) == one(HEADER + ROW)


def test_a_typo_in_a_mapping_is_not_quiet():
    assert one(OWN, columns=MAPPING.replace("=range", "=rnage")).flags == ("mapped_column_missing",)
    assert one(OWN, columns=MAPPING.removesuffix(",PC=chance")).flags == ("no_pc_column",)
    with pytest.raises(ValidationError, match="the nearest is MISS_DISTANCE"):
        ReadingSettings(columns="MISS_DISTANSE=range")


@pytest.mark.parametrize(
    "header",
    [
        HEADER.replace("MISS_DISTANCE", "Miss distance (km)").replace("TCA", "TCA [UTC]"),
        HEADER.replace("MISS_DISTANCE", "miss_distance_km"),
        HEADER + "UTC,UTC,-,-,[km],-\n",
    ],
)
def test_units_in_or_below_the_header(header):
    assert one(header + ROW.replace(",130,", ",0.13,")) == one(HEADER + ROW)
