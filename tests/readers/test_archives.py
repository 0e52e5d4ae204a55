"""Archives as they are kept."""

import bz2
import gzip
import io
import lzma
import os
import pickle
import sys
import tarfile
import zipfile
from datetime import datetime
from decimal import Decimal
from email.message import EmailMessage

import openpyxl
import pyarrow
import pyarrow.parquet
import pytest

from closecall.schemas.errors import ClosecallError
from closecall.schemas.outputs import Rejection
from closecall.schemas.readers import Skipped, read_chunk, read_message, read_paths, split_paths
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
    numbered,
    one,
    read,
    xml,
)

OTHER_FILES = {
    "README.md": b"# CDMs\nAn example:\n\n    TCA = 2026-03-17T18:45:10\n",
    "notes.txt": b"Ask about the TCA, and the Pc.\n",
    "plot.png": b"\x89PNG\r\n\x1a\n\0\0",
    "report.pdf": b"%PDF-1.7\n",
    "blob.bin": bytes(range(256)),
    "._a.kvn": b"\0\x05\x16\x07",
    "fleet.csv": b"id\n25544\n",
    "budget.csv": b"item,cost,pc\nfuel,3,1\nink,2,1\n",
    "metrics.json": b'{"days_to_tca": [1, 2], "pc": 0.5}',
    "layout.xml": b"<layout><row/></layout>",
    "orbit.oem": b"CCSDS_OEM_VERS = 2.0\nCREATION_DATE = 2026-03-14T00:00:00\n",
    "rejected.jsonl": b"",
    "assessments.jsonl": b'{"tca": "2026-03-17T18:45:10Z", "created": "2026-03-14T06:30:00Z", "model_version": "1"}\n',
}


def zipped(files):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return data.getvalue()


def tarred(files, form=tarfile.PAX_FORMAT):
    data = io.BytesIO()
    with tarfile.open(fileobj=data, mode="w:gz", format=form) as archive:
        for name, content in files.items():
            entry = tarfile.TarInfo(name)
            entry.size = len(content)
            archive.addfile(entry, io.BytesIO(content))
    return data.getvalue()


def mailed(files):
    mail = EmailMessage()
    mail["Subject"] = "Close approach"
    mail.set_content("See attached.")
    for name, content in files.items():
        mail.add_attachment(content, "application", "octet-stream", filename=name)
    return mail.as_bytes()


def workbook(**sheets):
    book, data = openpyxl.Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(data)
    return data.getvalue()


def parquet(records):
    data = io.BytesIO()
    pyarrow.parquet.write_table(pyarrow.Table.from_pylist(records), data)
    return data.getvalue()


@pytest.mark.parametrize("compress", [gzip.compress, bz2.compress, lzma.compress])
@every_format
def test_content_decides_and_not_the_name(tmp_path, compress, write):
    (tmp_path / "data.xlsx").write_bytes(compress(write(numbered(2)).encode()))
    assert ids(read_paths([tmp_path])) == ["M-0", "M-1"]


@pytest.mark.parametrize("compress", [gzip.compress, bz2.compress, lzma.compress])
def test_compressed_files_that_were_joined_or_padded(compress):
    texts = numbered(200)
    data = compress("".join(texts[:-1]).encode()) + compress(texts[-1].encode())
    assert [item.message_id for item in read(data + bytes(2000))] == [f"M-{n}" for n in range(200)]
    assert "cut off" in read(data[:-4])[-1].cause


def test_a_nested_folder_with_other_files(tmp_path):
    inner = tmp_path / "2026" / "march"
    inner.mkdir(parents=True)
    for name, content in OTHER_FILES.items():
        (inner / name).write_bytes(content)
    first, second, third = numbered(3)
    (tmp_path / "no suffix").write_text(first)
    (inner / "alerts.csv").write_text(FORMATS["csv"]([second]))
    (inner / "b.XML").write_text(xml(third))
    (inner / "loop").symlink_to(tmp_path)
    (inner / ".trash").mkdir()
    (inner / ".trash" / "old.kvn").write_text(KVN)
    os.mkfifo(inner / "pipe")
    items = list(read_paths([tmp_path]))
    assert (ids(items), causes(items)) == (["M-0", "M-1", "M-2"], [])
    assert {os.path.basename(item.source) for item in items if isinstance(item, Skipped)} == {
        *OTHER_FILES,
        "pipe",
        ".trash",
    }


@pytest.mark.parametrize("name", OTHER_FILES)
def test_a_file_that_was_asked_for_is_never_just_skipped(tmp_path, name):
    (tmp_path / name).write_bytes(OTHER_FILES[name])
    assert [type(item) for item in read_paths([tmp_path / name])] == [Rejection]


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.cdm", b"garbled"),
        ("a.json", b""),
        ("a.json", b'{"CONSTELLATION": "AC'),
        ("a.csv", b"issued,at,ours,theirs\n2026-03-14 06:30,2026-03-17 18:45,1,2\n"),
        ("a.xml", b"<?xml version='1.0'?>\n<cd"),
        ("a.zip", b"PK\3\4 and no more"),
        ("a.xls", b"\xd0\xcf\x11\xe0"),
    ],
)
def test_what_may_be_a_cdm_is_rejected_in_a_folder_too(tmp_path, name, content):
    (tmp_path / name).write_bytes(content)
    assert [type(item) for item in read_paths([tmp_path])] == [Rejection]


@pytest.mark.parametrize("reader", [read_paths, split_paths])
def test_a_missing_path_is_an_error_before_anything_is_read(tmp_path, reader):
    with pytest.raises(ClosecallError, match=r"absent\.kvn: no such file"):
        reader([tmp_path, tmp_path / "absent.kvn"])


def test_an_empty_array_is_no_fault(tmp_path):
    (tmp_path / "poll.json").write_text("[]")
    assert list(read_paths([tmp_path / "poll.json"])) == []


def test_standard_input(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(zipped({"a.kvn": KVN}))))
    assert [item.source for item in read_paths(["-"])] == ["stdin!a.kvn:1"]


def test_a_tombstone_and_bytes_that_are_not_text():
    (tombstone,), (noise,) = read_message(None, "cdm 0 5"), read_message(b"\xff\0\x80", "cdm 0 6")
    assert (tombstone.source, tombstone.input) == ("cdm 0 5", None) and "tombstone" in tombstone.cause
    assert (noise.input, noise.input_encoding) == ("/wCA", "base64")


@pytest.mark.parametrize("pack", [zipped, tarred, lambda files: tarred(files, tarfile.GNU_FORMAT), mailed])
def test_members_are_read_and_never_written(tmp_path, monkeypatch, pack):
    first, second, third = (text.encode() for text in numbered(3))
    inner = tmp_path / "inner"
    inner.mkdir()
    monkeypatch.chdir(inner)
    members = {"../up.kvn": first, f"{tmp_path}/{'long/' * 30}b.gz": gzip.compress(second)}
    (inner / "all").write_bytes(pack(OTHER_FILES | members | {"c.zip": zipped({"c": third})}))
    items = list(read_paths(["all"]))
    assert (ids(items), causes(items)) == (["M-0", "M-1", "M-2"], [])
    assert (items[-3].source, items[-1].source) == ("all!../up.kvn:1", "all!c.zip!c:1")
    assert sorted(tmp_path.rglob("*")) == [inner, inner / "all"]


def test_every_mail_of_a_mailbox():
    mails = [b"From sender Sat Mar 14 06:30:00 2026\n" + mailed({"a": text.encode()}) for text in numbered(2)]
    assert ids(read(b"\n".join(mails))) == ["M-0", "M-1"]


def test_an_archive_without_a_cdm_says_so():
    assert cause(zipped(OTHER_FILES)) == "it holds no CDM"


def typed_record():
    """With the cell types that a spreadsheet or a data frame would choose."""
    record = flat() | {"CREATION_DATE": datetime.fromisoformat("2026-03-14T06:30:00")}
    record["TCA"] = datetime.fromisoformat("2026-03-17T18:45:10.250")
    for key, value in record.items():
        if isinstance(value, str) and value[-1].isdigit() and value[0] in "-0123456789":
            record[key] = float(value)
    return record


def test_xlsx_with_a_title_and_a_sheet_of_notes():
    record = typed_record()
    assert one(workbook(notes=[["Read me"]], data=[["March"], [], list(record), [], list(record.values())])) == EXPECTED


def test_parquet():
    assert one(parquet([typed_record() | {"TCA": EXPECTED.tca, "SAT1_Y_DOT": Decimal("7.500")}])) == EXPECTED


def test_a_typed_cell_is_never_ambiguous_and_settles_no_text_cell():
    names, row = HEADER.strip().split(","), ["2026-03-14 06:30", 46098.75, 25544, 40001]
    assert [cdm.miss_m for cdm in read(workbook(a=[names, [*row, 1.234, "0,5"]]))] == [1.234]
    assert "decimal_mark" in cause(workbook(a=[names, [*row, "1,234", 0.5]]))
    assert one(workbook(a=[names, [*row, 1, 0.5]])).tca.hour == 18


@pytest.mark.parametrize(("module", "extra"), [("openpyxl", "xlsx"), ("pyarrow.parquet", "parquet")])
def test_a_missing_extra_is_named(monkeypatch, module, extra):
    data = workbook(a=[HEADER.split(","), ROW.split(",")]) if extra == "xlsx" else parquet([flat()])
    monkeypatch.setitem(sys.modules, module, None)
    assert f"closecall[{extra}]" in cause(data)


@pytest.mark.parametrize("form", FORMATS)
def test_a_large_file_is_cut_between_messages_and_keeps_its_line_numbers(tmp_path, form):
    count = 2000 if form == "csv" else 800
    text = FORMATS[form](numbered(count))
    (tmp_path / "large").write_text(text)
    chunks = [pickle.loads(pickle.dumps(chunk)) for chunk in split_paths([tmp_path / "large"])]
    items = [item for chunk in chunks for item in read_chunk(chunk)]
    assert len(chunks) > 1 and [item.message_id for item in items] == [f"M-{n}" for n in range(count)]
    assert {item.objects for item in items} == {EXPECTED.objects}
    line, *column = map(int, items[-1].source.split(":")[1:])
    rest = text.split("\n", line - 1)[-1][column[0] - 1 if column else 0 :]
    assert rest.count(EXPECTED.originator) == 1 and rest.count("2026-03-14") == 1
