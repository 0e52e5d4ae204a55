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
    r"|(?:assessments|alerts|rejected)\.(?:jsonl|csv)",
    re.I,
)
_CDM_SUFFIXES = (".cdm", ".kvn")
_DATA_SUFFIXES = (
    *_CDM_SUFFIXES,
    ".xml",
    ".json",
    ".jsonl",
    ".ndjson",
    ".csv",
    ".tsv",
    ".zip",
    ".tar",
    ".tgz",
    ".xlsx",
    ".parquet",
)
_CDM_WORDS = re.compile(
    rb"(?<![a-z])(?:tca|pc|miss|cdm_id|ccsds_cdm\w*|norad|sat_?[12]|collision|probability|closest)(?![a-z])", re.I
)
_TWO_TIMES = re.compile(rb"\d:\d\d[^\n]{0,200}?\d[-/.]\d\d?[-/.]\d+[T ]\d\d?:\d\d")
_NOT_A_CDM = "not a CDM: it is not KVN, XML, JSON or a table"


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

    def not_a_cdm(self, cause: str, head: bytes, suspect: bool = False) -> Rejection | Skipped:
        """A file that was asked for, or whose name or content says that it should be a CDM, is never just skipped."""
        if self.named or suspect or self.plain_name.endswith(_CDM_SUFFIXES):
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
    head, settings = text.peek(limits.PIECE_BYTES), run.settings
    start = head.lstrip()
    form: Format
    header: Header | None = None
    if not start and text.fault:
        yield reject(origin.source, text.fault, head)
        return
    if not start and len(head) < limits.PIECE_BYTES:
        yield origin.not_a_cdm("the input is empty", head, origin.plain_name.endswith(_DATA_SUFFIXES) and not is_table)
        return
    if not origin.named and _DOCUMENT.fullmatch(origin.plain_name) and not start.startswith(kvn.MARKER):
        yield Skipped(origin.source, "not a CDM: a document, by its name")
        return
    if start.startswith(kvn.MARKER) and kvn.is_kvn(start[:200]):
        form = "kvn"
    elif json.is_json(head) and (
        not is_table and not (origin.plain_name.endswith((".csv", ".tsv")) and _has_header(head, settings))
    ):
        if not origin.named and not _mentions_cdms(head, settings) and json.is_whole(head):
            yield Skipped(origin.source, "not a CDM: JSON without any of a CDM's keys")
            return
        form = "json"
    elif xml.has_cdm(head) and not (kvn.is_kvn(head) and not start.startswith(b"<")):
        if xml.has_dtd(head[: xml.first_boundary(head)]):
            yield reject(origin.source, xml.NO_DTD, head)
            return
        form = "xml"
        if code_page := xml.declared_code_page(head):
            settings = settings.model_copy(update={"encoding": settings.encoding or code_page})
    elif not is_table and kvn.is_kvn(head) and not _is_other_ccsds(head):
        form = "kvn"
    elif (
        b"\0" not in head[:1024] and (header := table.find_header(head, settings)) and table.is_usable(header, settings)
    ):
        form = "table"
    else:
        yield _unrecognised(head, header, text, origin, settings, is_table)
        return
    undated = form in ("json", "table") and (settings.columns or b"risk" in head.lower())
    name = run.table_name(origin, head) if undated else "table"
    yield from cut(text, Piece(form, b"", origin.source, 1, settings, header, name))


def _has_header(head: bytes, settings: ReadingSettings) -> bool:
    header = table.find_header(head, settings) if b'":' not in head[:1024] else None
    return header is not None and table.is_usable(header, settings)


def _is_other_ccsds(head: bytes) -> bool:
    """An orbit or tracking message, which has a CREATION_DATE too."""
    return re.match(rb"\s*CCSDS_(?!CDM)[A-Z]{3}_VERS", head) is not None and kvn.MARKER not in head


def _mentions_cdms(head: bytes, settings: ReadingSettings) -> bool:
    head = head[:16384]
    own_names = (name.encode().lower() in head.lower() for name in settings.columns.values())
    return bool(_CDM_WORDS.search(head) or _TWO_TIMES.search(head)) or any(own_names)


def _unrecognised(
    head: bytes, header: Header | None, text: Stream, origin: Origin, settings: ReadingSettings, is_table: bool
) -> Rejection | Skipped:
    if text.fault:
        return reject(origin.source, text.fault, head)
    data_name = origin.plain_name.endswith(_DATA_SUFFIXES)
    if head.lstrip().startswith(b"<"):
        if xml.has_dtd(head):
            return origin.not_a_cdm(xml.NO_DTD, head, _mentions_cdms(head, settings))
        broken = data_name and not head.rstrip().endswith(b">") and len(head) < limits.PIECE_BYTES
        return origin.not_a_cdm("not a CDM: XML without a <cdm> element", head, broken or b"TCA>" in head)
    if header and (is_table or data_name or _is_regular(head, header)):
        fault = layout_of(header.names, table.mapping_of(settings)).fault
        return origin.not_a_cdm(
            f"the table's columns are not recognised; {fault}", head, _mentions_cdms(head, settings)
        )
    if b"\n" not in head.strip() and len(text.peek(limits.MESSAGE_BYTES + 1)) > limits.MESSAGE_BYTES:
        return origin.not_a_cdm(too_large("not a CDM: its first line", limits.MESSAGE_BYTES), head, data_name)
    if head[:8192].partition(b"\n")[0].count(b",") >= limits.COLUMNS:
        return origin.not_a_cdm(f"the table has more columns than the limit of {limits.COLUMNS}", head, data_name)
    return origin.not_a_cdm(_NOT_A_CDM, head, data_name and not is_table)


def _is_regular(head: bytes, header: Header) -> bool:
    """Whether the text is a table, and not prose that has commas."""
    counts = [line.count(header.delimiter.encode()) for line in head.split(b"\n", 30)[:30] if line.strip()]
    return len(header.names) > 2 and 2 * counts.count(len(header.names) - 1) > max(len(counts), 2)
