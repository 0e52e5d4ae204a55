"""The two jobs of a replay: sort messages into shards by pair, then run each shard through the engine."""

import struct
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple
from zlib import crc32

import msgspec

from closecall.schemas.outputs import Alert, Assessment, Rejection
from closecall.schemas.readers import Chunk, Skipped, read_chunk
from closecall.stream.engine import Engine
from closecall.stream.replay.formats import FORMATS, json_line
from closecall.stream.replay.intake import Sourced, admitted
from closecall.stream.replay.pairs import by_pair, real_times_s, run_pair
from closecall.stream.replay.summary import Summary

SHARDS = 101  # a shard is held in memory whole, and the merge keeps a file open for each

_ENCODER = msgspec.msgpack.Encoder()
_DECODER = msgspec.msgpack.Decoder(list[Sourced])
_LINE_HEAD = struct.Struct("<dI")

Line = tuple[float, bytes]  # an output's time, and its text


class Sorted(NamedTuple):
    shards: dict[int, tuple[int, bytes]]  # for each shard: how many messages, and their MessagePack end to end
    problems: list[Rejection | Skipped]


class Shard(NamedTuple):
    path: Path
    messages: int
    format: str | None  # of the assessments; None writes no outputs


class Assessed(NamedTuple):
    summary: Summary
    rejections: list[Rejection]
    times_s: set[float]  # when CDMs with real dates were made


def sort_chunk(engine: Engine, chunk: Chunk) -> Sorted:
    shards: dict[int, list[bytes]] = defaultdict(list)
    problems = []
    items = list(read_chunk(chunk))  # one stage at a time is quicker, for the processor's caches
    for item in admitted(items, engine.policies):
        if isinstance(item, Sourced):
            shards[crc32(item.message.pair.encode()) % SHARDS].append(_ENCODER.encode(item))
        else:
            problems.append(item)
    return Sorted({index: (len(held), b"".join(held)) for index, held in shards.items()}, problems)


def assess_shard(engine: Engine, shard: Shard) -> Assessed:
    """Leaves the shard's outputs, in order of time, beside the file of its messages."""
    messages = _DECODER.decode(b"\xdd" + shard.messages.to_bytes(4) + shard.path.read_bytes())  # as one array
    shard.path.unlink()
    result = Assessed(Summary(), [], real_times_s(messages))
    assessments: list[Line] = []
    alerts: list[Line] = []
    for pair in by_pair(messages):
        outputs = list(run_pair(engine, pair))
        result.summary.add_pair([item.message for item in pair], outputs)
        for output in outputs:
            if isinstance(output, Rejection):
                result.rejections.append(output)
            elif shard.format and isinstance(output, Assessment):
                assessments.append((output.created.timestamp(), FORMATS[shard.format].line(output)))
            elif shard.format and isinstance(output, Alert):
                alerts.append((output.time.timestamp(), json_line(output)))
    for kind, lines in (("assessments", assessments), ("alerts", alerts)):
        lines.sort(key=lambda line: line[0])
        with shard.path.with_suffix(f".{kind}").open("wb") as file:
            file.writelines(_LINE_HEAD.pack(time_s, len(text)) + text for time_s, text in lines)
    return result


def lines_of(shard: Shard, kind: str) -> Iterator[Line]:
    with shard.path.with_suffix(f".{kind}").open("rb", buffering=1 << 17) as file:
        while head := file.read(_LINE_HEAD.size):
            time_s, size = _LINE_HEAD.unpack(head)
            yield time_s, file.read(size)
