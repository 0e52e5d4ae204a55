"""KVN text to a validated CDM, beside brahe, on NASA's 45 real CDMs. Other formats are reported beside it."""

import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import median

from benchmarks.figure import Figure
from closecall.schemas.cdm import Cdm
from closecall.schemas.readers import read_message

ROUNDS = 60


def _microseconds(calls: list[Callable[[], object]]) -> float:
    start_s = time.process_time()
    for call in calls:
        call()
    return (time.process_time() - start_s) / len(calls) * 1e6


def _reads(messages: list[bytes]) -> list[Callable[[], object]]:
    for message in messages:
        assert [type(item) for item in read_message(message, "bench")] == [Cdm]
    return [partial(read_message, message, "bench") for message in messages]


def measure(data: Path) -> list[Figure]:
    from brahe.ccsds import CDM

    messages = [path.read_bytes() for path in sorted((data / "pc" / "cara").glob("0*.cdm"))]
    ours = _reads(messages)
    theirs: list[Callable[[], object]] = [partial(CDM.from_str, message.decode()) for message in messages]
    # In turns, so that a change in the machine's load falls on both.
    rounds = [(_microseconds(ours), _microseconds(theirs)) for _ in range(ROUNDS)]
    our_us, their_us = map(median, zip(*rounds, strict=True))
    detail = f"{our_us:.0f} us against {their_us:.0f} us"
    figures = [Figure("KVN to a validated CDM, times brahe's time", our_us / their_us, 3, False, detail)]

    public = data / "formats" / "public"
    others = {
        "KVN in lower case, which the tolerant reader takes": [message.lower() for message in messages],
        "XML": [(public / "bluebook.xml").read_bytes()] * 10,
        "Space-Track JSON": [(public / "spacetrack-cdm.json").read_bytes()] * 10,
    }
    for name, texts in others.items():
        calls = _reads(texts)
        figures.append(Figure(f"{name}, us", median(_microseconds(calls) for _ in range(15)), None))
    return figures
