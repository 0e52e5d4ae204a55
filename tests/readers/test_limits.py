"""Past a limit the refusal is clear, and costs little memory and time."""

import bz2
import gzip
import io
import json
import lzma
import subprocess
import sys
import zipfile
from pathlib import Path

import pyarrow
import pyarrow.parquet
import pytest

from closecall.schemas.readers import limits
from closecall.schemas.readers.limits import MIB
from tests.readers.samples import FORMATS, HEADER, KVN, ROW, cause, flat, kvn, read, xml
from tests.readers.test_archives import workbook, zipped

LAUGHS = '<!DOCTYPE cdm [<!ENTITY e0 "ha">' + "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(9)) + "]>"


def bomb(start, filler, compress=gzip.compress):
    """A gigabyte of `filler`, as a thousand compressed streams in a row."""
    return compress(start.encode()) + compress(filler.encode() * (MIB // len(filler))) * 1024


def between_good_ones(form):
    return FORMATS[form]([KVN, kvn(OBJECT_NAME="A" * 3 * MIB), KVN])


def nested(data, depth):
    return nested(gzip.compress(data), depth - 1) if depth else data


def workbook_with_entities():
    with zipfile.ZipFile(io.BytesIO(workbook(a=[HEADER.split(","), ROW.split(",")]))) as archive:
        files = {name: archive.read(name) for name in archive.namelist()}
    sheet = "xl/worksheets/sheet2.xml"
    return zipped(
        files | {sheet: LAUGHS.encode() + files[sheet].replace(b"</v>", b"&e9;</v>").replace(b"</t>", b"&e9;</t>")}
    )


def parquet_of_repeats():
    text = pyarrow.DictionaryArray.from_arrays([0] * 5000, ["A" * 500_000])
    columns = {
        key: [value] * 5000 for key, value in zip(HEADER.strip().split(","), ROW.strip().split(","), strict=True)
    }
    data = io.BytesIO()
    pyarrow.parquet.write_table(
        pyarrow.table(columns | {"SAT1_NAME": text}), data, compression="zstd", store_schema=False
    )
    return data.getvalue()


# The input, words of its refusal, and how many CDMs must still be read.
CASES = {
    **{f"large {form}": (lambda form=form: between_good_ones(form), "limit of 1 MiB", 2) for form in FORMATS},
    "one long line": (lambda: "A" * 8 * MIB, "limit of 1 MiB", 0),
    "gzip of zeros": (lambda: bomb("", "\0"), "decompressed size", 0),
    "gzip of comments": (lambda: bomb(KVN * 2, "COMMENT\n"), "decompressed size", 1),
    "gzip of empty rows": (lambda: bomb(HEADER + ROW, "\n"), "decompressed size", 1),
    "gzip of bad rows": (lambda: bomb(HEADER + ROW, "x\n"), "decompressed size", 1),
    "gzip of bad records": (lambda: bomb(f"[{json.dumps(flat())},", '{"a":1},'), "decompressed size", 1),
    "gzip of bad messages": (lambda: bomb(KVN, "CCSDS_CDM_VERS=1\n"), "decompressed size", 1),
    "gzip of bad elements": (lambda: bomb(xml(), "<cdm></cdm>"), "decompressed size", 1),
    "bzip2 of spaces": (lambda: bomb(xml(), " ", bz2.compress), "decompressed size", 1),
    "xz of spaces": (lambda: bomb(xml(), " ", lzma.compress), "decompressed size", 1),
    "zip of zeros": (lambda: zipped({"a": bytes(32 * MIB), "b": KVN}), "decompressed size", 1),
    "nested archives": (lambda: nested(KVN.encode(), 30), "nested deeper than the limit of 4", 0),
    "nested arrays": (lambda: "[" * MIB, "nested deeper than the limit of 32", 0),
    "nested objects": (lambda: '{"a":' * 200_000, "nested deeper than the limit of 32", 0),
    "nested elements": (lambda: "<cdm>" + "<a>" * 200_000, "nested deeper than the limit of 32", 0),
    "entities": (lambda: LAUGHS + xml().replace("ALPHA", "&e9;"), "DTD", 0),
    "outside entity": (
        lambda: '<!DOCTYPE cdm [<!ENTITY e SYSTEM "name.txt">]>' + xml().replace("ALPHA", "&e;"),
        "DTD",
        0,
    ),
    "entities in a workbook": (workbook_with_entities, "DTD", 0),
    "parquet of repeats": (parquet_of_repeats, "decompressed size", 0),
    "columns": (lambda: "a," * 100_000 + HEADER + ROW, "more columns than the limit", 0),
    "keys": (lambda: json.dumps(flat() | dict.fromkeys(map(str, range(50_000)))), "more keys than the limit", 0),
    "long id": (lambda: kvn(OBJECT_DESIGNATOR="7" * 5000), "limit of 100 characters", 0),
}


def read_capped(paths):
    command = [sys.executable, "-m", "tests.readers.capped", *map(str, paths)]
    run = subprocess.run(command, capture_output=True, text=True, cwd=Path(__file__).parents[2], check=False)
    print(run.stdout, run.stderr)
    return {result["name"]: result for result in map(json.loads, run.stdout.splitlines())}


needs_linux = pytest.mark.skipif(sys.platform != "linux", reason="the memory cap needs Linux")


@needs_linux
def test_each_limit_under_a_cap_on_memory_and_time(tmp_path):
    for name, (make, _, _) in CASES.items():
        content = make()
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
    results = read_capped(tmp_path / name for name in CASES)
    for name, (_, words, least) in CASES.items():
        assert any(words in text for text in results[name]["causes"]), results[name]
        assert results[name]["cdms"] >= least, results[name]


@needs_linux
def test_a_file_larger_than_the_memory_cap_is_streamed(tmp_path):
    record = json.dumps(flat() | {"REMARK": "x" * 100_000}).encode()
    with (tmp_path / "large").open("wb") as file:  # one array on one line, as downloads are
        file.writelines(part for number in range(1400) for part in (b"," if number else b"[", record))
        file.write(b"]")
    result = read_capped([tmp_path / "large"])["large"]
    (tmp_path / "large").unlink()
    assert (result["cdms"], result["causes"]) == (1400, [])


def test_a_delivery_is_held_whole_and_so_has_limits_of_its_own(monkeypatch):
    monkeypatch.setattr(limits, "DELIVERY_MESSAGES", 3)
    *cdms, rejection = read(HEADER + ROW * 9)
    assert len(cdms) == 3 and "limit of 3 messages" in rejection.cause
    assert "limit of 64 MiB" in cause(bytes(65 * MIB))
