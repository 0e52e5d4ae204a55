"""Tell a text's format from its content, and a damaged CDM from a file that never was one."""

import hashlib
import re
from collections.abc import Iterator
from pathlib import PurePosixPath
from typing import NamedTuple

from closecall.schemas.outputs import Rejection
from closecall.schemas.readers import json, kvn, limits, table, xml
from closecall.schemas.readers.columns import layout_of
from closecall.schemas.readers.cutting import cut
from closecall.schemas.readers.piece import Format, Header, Piece
from closecall.schemas.readers.problems import Skipped, reject, too_large
from closecall.schemas.readers.streams import Stream
from closecall.schemas.settings.reading import ReadingSettings

Part = Piece | Rejection | Skipped

_COMPRESSED = re.compile(r"(?:\.(?:gz|bz2|xz))+$", re.I)
_TABLE_SUFFIX = re.compile(r"\.(?:csv|tsv|txt|json|jsonl|ndjson|xlsx|parquet)$", re.I)
_DOCUMENT = re.compile(
    r"(?:readme|licen[cs]e|changelog|notice)(?:\.\w+)?|.*\.(?:md|rst|html?|py|sh|toml|ya?ml|ini|xsd|svg|ipynb)"
)
_OUTPUT_NAME = re.compile(r"(?:assessments|alerts|rejected)\.(?:jsonl|csv)")
_OUTPUT_START = re.compile(rb'\Z|[^\n]*(?:model_version|"cause"|"reason")')
_CDM_SUFFIX = re.compile(r"\.(?:cdm|kvn)$")
_DATA_SUFFIX = re.compile(r"\.(?:cdm|kvn|xml|jsonl?|ndjson|[ct]sv|zip|tar|tgz|xlsx|parquet)$")
_CDM_WORDS = re.compile(rb"(?<![a-z_])(?:tca|time_to_tca|cdm_id|ccsds_cdm|closest.approach)(?![a-z])", re.I)
_TWO_TIMES = re.compile(rb"\d:\d\d.{0,200}?\d[-/.]\d\d?[-/.]\d+[T ]\d\d?:\d\d", re.S)
_CONTROL = re.compile(rb"[\x00-\x08]")
_OTHER_CCSDS = re.compile(rb"\s*+CCSDS_(?!CDM)[A-Z]{3}_VERS")  # orbit and tracking messages have a CREATION_DATE too


class Origin(NamedTuple):
    source: str  # as it is shown
    name: str  # the file's own
    named: bool  # the user asked for this very file
    depth: int = 0  # of archives around it

    def member(self, path: str) -> "Origin":
        return Origin(f"{self.source}!{path}", PurePosixPath(path.replace("\\", "/")).name, False, self.depth + 1)

    @property
    def plain_name(self) -> str:
        return _COMPRESSED.sub("", self.name).lower()

    @property
    def has_data_suffix(self) -> bool:
        return _DATA_SUFFIX.search(self.plain_name) is not None

    def not_a_cdm(self, cause: str, head: bytes, suspect: bool = False) -> Rejection | Skipped:
        """A file that was asked for, or whose name or content says that it should be a CDM, is never just skipped."""
        if self.named or suspect or _CDM_SUFFIX.search(self.plain_name):
            return reject(self.source, cause, head)
        return Skipped(self.source, cause)


class Run:
    """What the files of one run share."""

    def __init__(self, settings: ReadingSettings) -> None:
        self.settings = settings
        self._tables: dict[str, dict[bytes, int]] = {}

    def table_name(self, origin: Origin, head: bytes) -> str:
        """The file's name without folder or suffix, and with a number if a different table of this run has it too."""
        name = _TABLE_SUFFIX.sub("", _COMPRESSED.sub("", origin.name))[:100] or "table"
        contents = self._tables.setdefault(name, {})
        number = contents.setdefault(hashlib.sha256(head).digest(), len(contents) + 1)
        return name if number == 1 else f"{name}~{number}"


def split_text(text: Stream, origin: Origin, run: Run, is_table: bool = False) -> Iterator[Part]:
    """`is_table` says that the text was made from a worksheet or a Parquet file."""
    head, settings = text.peek(limits.PIECE_BYTES), run.settings
    if not origin.named and (cause := _known_other(origin.plain_name, head)):
        yield Skipped(origin.source, cause)
        return
    form, header = _format(head, settings, is_table)
    if form == "table" and not (header and table.is_usable(header, settings)):
        yield _unrecognised(head, header, text, origin, settings, is_table)
    elif form == "json" and not origin.named and not _mentions_cdms(head, settings) and json.is_whole(head):
        yield Skipped(origin.source, "not a CDM: JSON without any of a CDM's keys")
    elif form == "xml" and xml.has_dtd(head[: xml.first_boundary(head)]):
        yield reject(origin.source, xml.NO_DTD, head)
    else:
        if form == "xml" and (code_page := xml.declared_code_page(head)):
            settings = settings.model_copy(update={"encoding": settings.encoding or code_page})
        undated = form in ("json", "table") and (settings.columns or b"risk" in head.lower())
        name = run.table_name(origin, head) if undated else "table"
        yield from cut(text, Piece(form, b"", origin.source, 1, settings, header, name))


def _known_other(name: str, head: bytes) -> str | None:
    """Why a file that may well quote a CDM is not one."""
    if _DOCUMENT.fullmatch(name) and not head.lstrip().startswith(kvn.MARKER):
        return "not a CDM: a document, by its name"
    if _OUTPUT_NAME.fullmatch(name) and _OUTPUT_START.match(head):
        return "not a CDM: closecall's own output"
    return None


def _format(head: bytes, settings: ReadingSettings, is_table: bool) -> tuple[Format, Header | None]:
    """How the text starts counts before what it holds further on. Text of no format comes back as a table."""
    if is_table:
        return "table", table.find_header(head, settings)
    start = head.lstrip()
    if start.startswith(kvn.MARKER) and kvn.is_kvn(start[:200]):
        return "kvn", None
    if start.startswith(b"<") and xml.has_cdm(head):
        return "xml", None
    if json.is_json(head) and b'":' in start[:1024]:
        return "json", None
    header = table.find_header(head, settings)
    if header and table.is_usable(header, settings):
        return "table", header
    if json.is_json(head):
        return "json", None
    if kvn.is_kvn(head) and (kvn.MARKER in head or not _OTHER_CCSDS.match(head)):
        return "kvn", None
    return ("xml", None) if xml.has_cdm(head) else ("table", header)


def _mentions_cdms(head: bytes, settings: ReadingSettings) -> bool:
    lower = head.lower()
    has_own_names = any(name.lower().encode(errors="replace") in lower for name in settings.columns.values())
    return has_own_names or bool(_CDM_WORDS.search(head) or _TWO_TIMES.search(head, 0, 16384))


def _unrecognised(
    head: bytes, header: Header | None, text: Stream, origin: Origin, settings: ReadingSettings, is_table: bool
) -> Rejection | Skipped:
    if text.fault:
        return reject(origin.source, text.fault, head)
    data_name, is_whole = origin.has_data_suffix and not is_table, len(head) < limits.PIECE_BYTES
    if is_whole and not head.strip():
        return origin.not_a_cdm("the input is empty", head, data_name)
    mentions_cdms = _mentions_cdms(head, settings)
    if head.lstrip().startswith(b"<"):
        if xml.has_dtd(head):
            return origin.not_a_cdm(xml.NO_DTD, head, mentions_cdms)
        is_broken = data_name and is_whole and not head.rstrip().endswith(b">")
        return origin.not_a_cdm("not a CDM: XML without a <cdm> element", head, is_broken or b"TCA>" in head)
    if b"\n" not in head.strip() and len(text.peek(limits.MESSAGE_BYTES + 1)) > limits.MESSAGE_BYTES:
        return origin.not_a_cdm(too_large("not a CDM: its first line", limits.MESSAGE_BYTES), head, data_name)
    if any(head.partition(b"\n")[0].count(mark) >= limits.COLUMNS for mark in table.DELIMITERS.encode()):
        return origin.not_a_cdm(f"the table has more columns than the limit of {limits.COLUMNS:,}", head, data_name)
    is_binary = _CONTROL.search(head, 0, 1024) is not None
    if header and not is_binary and (is_table or data_name or _is_regular(head, header)):
        fault = layout_of(header.names, table.mapping_of(settings)).fault
        return origin.not_a_cdm(f"the table's columns are not recognised; {fault}", head, mentions_cdms)
    is_damaged = data_name and (is_binary or mentions_cdms or not origin.plain_name.endswith("sv"))
    return origin.not_a_cdm("not a CDM: it is not KVN, XML, JSON or a table", head, is_damaged)


def _is_regular(head: bytes, header: Header) -> bool:
    """Whether the text is a table, and not prose that has commas."""
    counts = [line.count(header.delimiter.encode()) for line in head.split(b"\n", 30)[:30] if line.strip()]
    return len(header.names) > 2 and 2 * counts.count(len(header.names) - 1) > max(len(counts), 2)
