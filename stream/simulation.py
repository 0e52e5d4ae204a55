"""Writes a simulated archive to a file, a folder or standard output."""

import gzip
import math
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from itertools import islice
from pathlib import Path
from typing import IO, NamedTuple

from pydantic import ValidationError

from closecall.models.simulator import Scenario, simulate
from closecall.models.simulator.archive import count_messages
from closecall.models.simulator.scenario import MAX_EVENTS_A_DAY
from closecall.schemas.cdm import Cdm
from closecall.schemas.errors import ClosecallError
from closecall.schemas.writers import to_json, to_kvn, to_xml
from closecall.stream.cli.progress import progress_bar

_MESSAGES_AN_EVENT = 13
_NOT_WRITTEN = {"csv", "tsv", "xlsx", "parquet", "zip", "tar", "tgz", "bz2", "xz", "zst"}
_XML_DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>\n'


class _Layout(NamedTuple):
    """How one file holds many messages."""

    write: Callable[[Cdm], str]
    head: str = ""
    between: str = "\n"
    tail: str = "\n"


_LAYOUTS = {
    "kvn": _Layout(to_kvn, tail=""),
    "xml": _Layout(
        lambda cdm: to_xml(cdm).removeprefix(_XML_DECLARATION), _XML_DECLARATION + "<ndm>\n", "", "</ndm>\n"
    ),
    "json": _Layout(to_json, "[\n", ",\n", "\n]\n"),
    "jsonl": _Layout(to_json),
}


def make_scenario(options: dict[str, object], messages: int | None) -> Scenario:
    """The scenario of the command's options. For a number of messages, it has just enough events."""
    if messages is not None:
        options = options | {"events": math.ceil(messages / _MESSAGES_AN_EVENT)}
    try:
        scenario = Scenario.model_validate(options)
    except ValidationError as error:
        first = error.errors()[0]
        raise ClosecallError(f"--{str(first['loc'][0]).replace('_', '-')}: {first['msg']}") from None
    if scenario.events_a_day > MAX_EVENTS_A_DAY:
        raise ClosecallError(f"--days: too few, since a day can hold {MAX_EVENTS_A_DAY:,} events at most")
    while messages is not None and (count := count_messages(scenario)) < messages:
        events = math.ceil(scenario.events * messages / count + math.sqrt(scenario.events))
        scenario = scenario.model_copy(update={"events": events})
    return scenario


def write_archive(scenario: Scenario, messages: int | None, out: str, form: str | None) -> str:
    """Write the scenario's first `messages` messages, or all, and say in a sentence what they are."""
    with ExitStack() as stack:
        cdms: Iterable[Cdm] = islice(simulate(scenario), messages)
        if not (out == "-" and sys.stdout.isatty()):
            cdms = _counted(cdms, messages, stack.enter_context(progress_bar()))
        if out != "-" and (out.endswith("/") or Path(out).is_dir()):
            count = _write_folder(cdms, Path(out), form or "kvn")
        else:
            count = _write_file(cdms, out, form)

    events = f"{scenario.events:,} events" if messages is None else f"up to {scenario.events:,} events"
    summary = (
        f"Wrote {count:,} simulated CDMs to {'standard output' if out == '-' else out}: {events}, "
        f"{scenario.fleet_size} invented satellites, TCAs in the {scenario.span_days} days "
        f"from {scenario.start:%Y-%m-%d}, seed {scenario.seed}."
    )
    if scenario.red_share:
        reds = round(scenario.events * scenario.red_share)
        summary += (
            f"\nEnriched: {reds:,} events were picked for ending red. Rates of alerts are not those of a real feed."
        )
    return summary


def _counted(cdms: Iterable[Cdm], total: int | None, show: Callable[[str, int, int | None], None]) -> Iterator[Cdm]:
    for done, cdm in enumerate(cdms):
        show("Simulating", done, total)
        yield cdm


def _write_folder(cdms: Iterable[Cdm], folder: Path, form: str) -> int:
    folder.mkdir(parents=True, exist_ok=True)
    write, count = {"kvn": to_kvn, "xml": to_xml, "json": to_json}[form], 0
    for cdm in cdms:
        (folder / f"{cdm.created:%Y%m%dT%H%M%S}_{cdm.message_id}.{form}").write_bytes(write(cdm).encode())
        count += 1
    return count


def _write_file(cdms: Iterable[Cdm], out: str, form: str | None) -> int:
    suffix = Path(out.lower().removesuffix(".gz")).suffix.lstrip(".")
    if suffix in _NOT_WRITTEN:
        raise ClosecallError(f"{out}: cannot write .{suffix}; choose .kvn, .xml, .json or .jsonl, with or without .gz")
    if suffix in _LAYOUTS and form and not suffix.startswith(form):
        raise ClosecallError(f"--format {form} contradicts the name {out}")
    layout, count = _LAYOUTS[suffix if suffix in _LAYOUTS else form or "kvn"], 0
    with ExitStack() as stack:
        file: IO[bytes] | gzip.GzipFile = sys.stdout.buffer
        if out != "-":
            Path(out).parent.mkdir(parents=True, exist_ok=True)
            file = stack.enter_context(open(out, "wb"))
        if out.lower().endswith(".gz"):  # with no name or time inside, so that a seed gives the same bytes
            file = stack.enter_context(gzip.GzipFile("", "wb", compresslevel=1, fileobj=file, mtime=0))
        file.write(layout.head.encode())
        for texts in _batches(map(layout.write, cdms)):
            file.write(((layout.between if count else "") + layout.between.join(texts)).encode())
            count += len(texts)
        file.write(layout.tail.encode())
        file.flush()
    return count


def _batches(texts: Iterator[str]) -> Iterator[list[str]]:
    return iter(lambda: list(islice(texts, 256)), [])
