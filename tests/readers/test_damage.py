"""A bad message costs only itself."""

import gzip
import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from closecall.schemas import readers
from closecall.schemas.cdm import Cdm
from closecall.schemas.readers import limits
from closecall.schemas.readers.problems import INTERNAL_ERROR
from tests.readers.samples import (
    EXPECTED,
    FORMATS,
    HEADER,
    KVN,
    ROW,
    cause,
    causes,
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
from tests.readers.test_archives import tarred, zipped


@every_format
def test_a_rejection_has_the_place_the_cause_and_the_input(write):
    text = write([KVN, kvn(COLLISION_PROBABILITY="1.5", MESSAGE_ID="M-bad"), KVN])
    before, rejection, after = read(text)
    assert before.objects == after.objects == EXPECTED.objects
    line = int(rejection.source.split(":")[1])
    assert rejection.input.split("\n")[0] in text.split("\n")[line - 1]
    assert "M-bad" in rejection.input and "M-1" not in rejection.input and "1.5" in rejection.cause
    assert read(text)[1].id == rejection.id


@every_format
def test_a_file_cut_anywhere_keeps_its_whole_messages_and_gives_no_wrong_number(write):
    text = write(numbered(2))
    for size in range(text.index("M-1"), len(text), 3):
        first, *rest = read(text[:size])
        assert first.objects == EXPECTED.objects and rest
        for cdm in rest:
            if isinstance(cdm, Cdm):
                given = cdm.objects[1].model_dump(include={"id", "position_m", "velocity_m_s", "covariance_rtn_m2"})
                assert all(value in (None, getattr(EXPECTED.objects[1], key)) for key, value in given.items())


@pytest.mark.parametrize("write", [str, xml, lambda text: json.dumps(flat(text)) + "\n"])
@pytest.mark.parametrize("joint", ["", "\n"])
def test_a_message_that_was_cut_off_does_not_take_the_next(write, joint):
    first, second, third = map(write, numbered(3))
    for size in range(40, len(second) - 1, 7):
        items = read(first + second[:size] + joint + third)
        assert len(items) >= 3 and ids(items[:1]) + ids(items[-1:]) == ["M-0", "M-2"], second[:size]
        assert items[-1].objects == EXPECTED.objects


@every_format
@settings(max_examples=150)
@given(at=st.integers(0, 300), lost=st.integers(0, 20), noise=st.text('"\\{}[]<>/,;=&\n\0é1', max_size=4))
def test_noise_in_one_message_leaves_its_neighbours(write, at, lost, noise):
    text = write(numbered(3))
    at += text.index("M-1")
    items = read(text[:at] + noise + text[at + lost :])
    assert {"M-0", "M-2"} <= set(ids(items)) and len(items) >= 3
    assert not any(INTERNAL_ERROR in words for words in causes(items))


def test_two_stray_quotes_do_not_join_rows():
    text = table([flat(message) for message in numbered(3)]).replace("M-0", '"M-0').replace("M-2", 'M-2"')
    assert ids(read(text)) == ["M-1", 'M-2"']


def test_a_row_with_a_cell_too_few_or_too_many_is_not_shifted():
    assert "5 cells" in cause(HEADER + ROW.replace("25544,", ""))
    assert "7 cells" in cause(HEADER + ROW.replace("130", "1,300"))
    assert one(HEADER.replace("\n", ",SAT2_NAME\n") + ROW).flags == ("short_row",)


def test_a_long_run_of_bad_rows_is_summed_up_and_loses_no_good_one():
    count = limits.REJECTIONS_IN_A_ROW + 1200
    *rejections, cdm, last = read(HEADER + "x\n" * count + ROW + "y\n")
    assert len(rejections) == limits.REJECTIONS_IN_A_ROW + 1
    assert rejections[-1].cause.startswith(f"1,200 more in a row could not be read, up to input:{count + 1}.")
    assert (cdm.miss_m, last.input) == (130, "y")


@pytest.mark.parametrize("form", ["kvn", "xml", "json", "csv"])
def test_a_gzip_file_that_is_cut_off_keeps_what_came_before(form):
    data = gzip.compress(FORMATS[form](numbered(300)).encode())
    items = read(data[: len(data) * 3 // 4])
    assert len(ids(items)) > 100 and ids(items) == [f"M-{n}" for n in range(len(ids(items)))]
    assert "cut off" in causes(items)[-1]


def test_a_damaged_member_leaves_the_others():
    files = {f"{n}.kvn": text.encode() for n, text in enumerate(numbered(3))}
    data = bytearray(zipped(files))
    data[data.index(b"1.kvn") + 100] ^= 0xFF
    assert (ids(read(bytes(data))), len(causes(read(bytes(data))))) == (["M-0", "M-2"], 1)
    tar = gzip.decompress(tarred(files))
    items = read(tar[: tar.index(b"M-2")])
    assert (ids(items), causes(items)) == (["M-0", "M-1"], ["the tar archive is cut off"])


def test_a_zip_member_without_a_name_is_read():
    first, second = numbered(2)
    assert ids(read(zipped({"NAME": first, "b": second}).replace(b"NAME", b"\0AME"))) == ["M-0", "M-1"]


def test_a_fault_in_a_reader_is_a_rejection_and_not_a_stalled_worker(monkeypatch):
    monkeypatch.setitem(readers._READERS, "xml", lambda piece: 1 / 0)
    assert cause(xml()).startswith(f"{INTERNAL_ERROR} (ZeroDivisionError)")
