"""A replay of any size, on any number of cores, with the same output.

1. Chunks of input are parsed, and their messages appended to a file for each shard of pairs.
2. Each shard goes through the engine, pair by pair, and leaves its outputs in order of time.
3. The shards' outputs are merged.
"""

import heapq
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, islice
from operator import itemgetter
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import BinaryIO

from closecall.schemas.outputs import Rejection
from closecall.schemas.readers import Chunk, Skipped, split_paths
from closecall.stream.engine import Engine
from closecall.stream.engine.feed import silence_alerts
from closecall.stream.engine.state import HOUR_S
from closecall.stream.replay.crew import Crew
from closecall.stream.replay.formats import FORMATS, json_line
from closecall.stream.replay.shards import Line, Shard, assess_shard, lines_of, sort_chunk
from closecall.stream.replay.summary import Summary

OnProgress = Callable[[str, int, int | None], None]  # the stage, the messages done, and their total if known


def replay(
    paths: Sequence[str | Path],
    engine: Engine,
    out: Path | None = None,
    format: str = "jsonl",
    processes: int = 1,
    on_progress: OnProgress = lambda *_: None,
) -> Summary:
    """Files in `out` are replaced only once the new ones are whole."""
    chunks = split_paths(paths, engine.settings.reading)
    first_chunks = list(islice(chunks, 2))
    engine.warm_up()
    if out:
        out.mkdir(parents=True, exist_ok=True)
    with (
        TemporaryDirectory(prefix=".closecall-", dir=out) as name,
        Crew(engine, processes if len(first_chunks) > 1 else 1) as crew,
    ):
        folder = Path(name)
        with (folder / "rejected.jsonl").open("wb") as rejected:
            run = _Run(crew, folder, rejected, on_progress)
            shards = run.sort(chain(first_chunks, chunks), format if out else None)
            times_s = run.assess(shards)
        feed_alerts = silence_alerts(sorted(times_s), engine.settings.feed_silence_hours * HOUR_S)
        run.summary.silences = sum(alert.kind == "feed_silent" for alert in feed_alerts)
        if out:
            on_progress("Writing", 0, None)
            feed_lines = [(alert.time.timestamp(), json_line(alert)) for alert in feed_alerts]
            assessments = f"assessments.{format}"
            _merge(folder / assessments, FORMATS[format].head, [lines_of(shard, "assessments") for shard in shards])
            _merge(folder / "alerts.jsonl", b"", [iter(feed_lines), *(lines_of(shard, "alerts") for shard in shards)])
            for file in (assessments, "alerts.jsonl", "rejected.jsonl"):
                (folder / file).replace(out / file)
    return run.summary


class _Run:
    def __init__(self, crew: Crew, folder: Path, rejected: BinaryIO, on_progress: OnProgress) -> None:
        self._crew, self._folder, self._rejected, self._on_progress = crew, folder, rejected, on_progress
        self.summary = Summary()

    def sort(self, chunks: Iterable[Chunk], format: str | None) -> list[Shard]:
        counts: Counter[int] = Counter()
        for result in self._crew.map(sort_chunk, chunks):
            self._note(result.problems)
            for index, (count, data) in result.shards.items():
                counts[index] += count
                with (self._folder / str(index)).open("ab") as file:
                    file.write(data)
            self._on_progress("Reading", counts.total(), None)
        return [Shard(self._folder / str(index), counts[index], format) for index in sorted(counts)]

    def assess(self, shards: list[Shard]) -> set[float]:
        times_s: set[float] = set()
        done, total = 0, sum(shard.messages for shard in shards)
        for shard, result in zip(shards, self._crew.map(assess_shard, shards), strict=True):
            self._note(result.rejections)
            self.summary.add_shard(result.summary)
            times_s |= result.times_s
            done += shard.messages
            self._on_progress("Assessing", done, total)
        return times_s

    def _note(self, problems: Iterable[Rejection | Skipped]) -> None:
        for problem in problems:
            self.summary.add_problem(problem)
            if isinstance(problem, Rejection):
                self._rejected.write(json_line(problem))


def _merge(path: Path, head: bytes, sources: list[Iterator[Line]]) -> None:
    with path.open("wb", buffering=1 << 20) as file:
        file.write(head)
        file.writelines(map(itemgetter(1), heapq.merge(*sources, key=itemgetter(0))))
