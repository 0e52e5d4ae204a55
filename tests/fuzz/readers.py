"""Fuzz one reader with atheris: any input gives CDMs or rejections, and never a crash or a hang.

python -m tests.fuzz.readers kvn|xml|json|table|archive FOLDER [-max_total_time=300]

FOLDER keeps the corpus between runs, and any input that fails.
"""

import gzip
import json
import lzma
import os
import sys
from pathlib import Path

import atheris

# The compiled scanner checks no index unless asked to, and numba cannot compile instrumented code.
os.environ["NUMBA_BOUNDSCHECK"] = "1"
os.environ["NUMBA_CACHE_DIR"] = str(Path(sys.argv[2]) / "numba")
with atheris.instrument_imports(
    include=["closecall.schemas.readers"], exclude=["closecall.schemas.readers.kvn_scanner"]
):
    from closecall.schemas.readers import read_message

from closecall.schemas.cdm import Cdm
from closecall.schemas.readers.keys import MESSAGE_KEYS, OBJECT_KEYS
from closecall.schemas.readers.problems import INTERNAL_ERROR
from closecall.schemas.writers import to_wire
from tests.readers import test_archives as archives
from tests.readers.samples import EXPECTED, FORMATS, HEADER, KVN, ROW, flat, kvn, placeless, table, xml
from tests.readers.test_kelvins import EXTRACT, SHORT
from tests.readers.test_messages import with_xyz_covariance
from tests.readers.test_round_trip import agrees_with_the_tolerant_reader

_MESSAGES = [
    KVN,
    with_xyz_covariance("ITRF", "EME2000"),
    kvn(TCA="2026-076T23:59:60\nCOMMENT HBR = 10 [m]", X="7100,25 [km]\nTIME_LASTOB_END = 13/03/2026 1:00 PM +02"),
]
_ODD_ROW = '3/17/26 6:45 PM;46098.78;"25,544";4.0001E+04;1.234,5 km;0,095%\n'
_FILES = {"a.kvn": KVN.encode(), "b/c.gz": gzip.compress((HEADER + ROW).encode())}
SEEDS = {
    "kvn": [*_MESSAGES, KVN * 2, KVN.encode("utf-16")],
    "xml": [*map(xml, _MESSAGES), '<?xml version="1.0" encoding="cp1252"?><!-- a -->' + FORMATS["xml"]([KVN] * 2)],
    "json": [
        *(FORMATS[form](_MESSAGES[:2]) for form in FORMATS if "json" in form),
        json.dumps([SHORT, EXTRACT]),
        to_wire(EXPECTED),
    ],
    "table": [
        HEADER + "UTC,UTC,-,-,km,-\n" + ROW * 2,
        HEADER.replace(",", ";") + _ODD_ROW,
        table([EXTRACT]),
        table([SHORT] * 2),
        table([flat() | {"SAT1_OBJECT_NAME": "A\nB"}]),
    ],
    "archive": [
        archives.zipped(_FILES),
        gzip.decompress(archives.tarred(_FILES))[:5120],
        archives.mailed(_FILES),
        lzma.compress((HEADER + ROW).encode()),
        archives.workbook(a=[HEADER.strip().split(","), ROW.strip().split(",")]),
    ],
}
# What the readers report as a damaged file, but only a mistake in their own code would raise.
_OUR_MISTAKES = (INTERNAL_ERROR, "NoneType", "index out of", "not defined")


def check(data):
    for item in read_message(data, "fuzz"):
        item.model_dump_json()
        if isinstance(item, Cdm):
            texts = [item.message_id, item.originator, *(text for o in item.objects for text in (o.id, o.name))]
            assert not any(ord(letter) < 32 or 127 <= ord(letter) < 160 for text in texts for letter in text or "")
            assert [*map(placeless, read_message(to_wire(item), "fuzz"))] == [placeless(item)]
        else:
            assert item.cause and not any(words in item.cause for words in _OUR_MISTAKES), item.cause
    if data.startswith(b"CCSDS_CDM_VERS") and b"\r" not in data:
        agrees_with_the_tolerant_reader(data)


def main(reader, folder, *options):
    corpus = Path(folder) / reader
    corpus.mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(SEEDS[reader]):
        (corpus / f"seed-{number}").write_bytes(seed.encode() if isinstance(seed, str) else seed)
    words = Path(folder) / "words.dict"
    extra = ("COMMENT ", "HBR", "NaN", "null", "e308", "e-400", "inf", "[km]", "SAT1_", "_UNIT", "<!--", "9999", ":60")
    words.write_text("".join(f'"{word}"\n' for word in (*MESSAGE_KEYS, *list(OBJECT_KEYS)[:20], *extra)))
    read_message(KVN.encode(), "")  # compiles the scanner, which would count as a hang
    flags = [f"-dict={words}", f"-artifact_prefix={folder}/", "-timeout=10", "-max_len=8192", "-max_total_time=300"]

    def check_and_keep(data):
        try:
            check(data)
        except Exception:
            (Path(folder) / f"failed-{reader}").write_bytes(data)
            raise

    atheris.Setup([sys.argv[0], str(corpus), *flags, *options], check_and_keep)
    atheris.Fuzz()


if __name__ == "__main__":
    main(*sys.argv[1:])
