"""Delimited text. Rows are split line by line, so that a stray quote costs one row and not the rest of the file."""

import csv
import re
from collections.abc import Iterator
from functools import partial

from closecall.schemas.cdm import Cdm
from closecall.schemas.readers import limits
from closecall.schemas.readers.columns import Layout, known_names, layout_of
from closecall.schemas.readers.draft import Draft
from closecall.schemas.readers.numbers import MISSING, scale_of
from closecall.schemas.readers.piece import Header, Piece, attempt
from closecall.schemas.readers.problems import Fault, Unreadable
from closecall.schemas.readers.rows import read_row
from closecall.schemas.readers.spelling import Spelling
from closecall.schemas.settings.reading import ReadingSettings

DELIMITERS = ",;\t|"
TITLE_LINES = 100  # how far down a header is looked for
CELL_LINES = 20  # how many lines a quoted cell may span
_LINE = re.compile(rb"[^\n]+")


def find_header(head: bytes, settings: ReadingSettings) -> Header | None:
    """The first line that names the columns needed. Failing that, the one most like a header, for the error to list."""
    best, best_score = None, (0, 1)
    for _, line in zip(range(TITLE_LINES), _LINE.finditer(head), strict=False):
        for header in _candidates(line[0], settings):
            if is_usable(header, settings):
                return header
            score = (known_names(header.names, mapping_of(settings)), sum(map(bool, header.names)))
            if score > best_score:
                best, best_score = header, score
    return best


def mapping_of(settings: ReadingSettings) -> tuple[tuple[str, str], ...]:
    return tuple(settings.columns.items())


def is_usable(header: Header, settings: ReadingSettings) -> bool:
    return layout_of(header.names, mapping_of(settings)).fault is None


def _candidates(line: bytes, settings: ReadingSettings) -> Iterator[Header]:
    text = Spelling(line, settings).decode(line).lstrip("\ufeff")
    for delimiter in DELIMITERS:
        if 0 < text.count(delimiter) < limits.COLUMNS and (names := _cells(text, delimiter)):
            yield Header(delimiter, tuple(name.strip() for name in names))


def sections(data: bytes, header: Header, settings: ReadingSettings) -> Iterator[tuple[int, int, Header]]:
    """The start and end of each usable header line in `data`: joined exports repeat it, maybe in another order."""
    layout = layout_of(header.names, mapping_of(settings))
    name = next(header.names[column.position] for column in layout.columns if column.key in ("TCA", "time_to_tca"))
    word = b"tca" if "tca" in name.lower() else max(re.findall(rb"\w+", name.encode()), key=len, default=b"tca").lower()
    lower, end = data.lower(), 0
    while (at := lower.find(word, end)) >= 0:
        start, end = data.rfind(b"\n", 0, at) + 1, data.find(b"\n", at) + 1 or len(data)
        for found in _candidates(data[start:end].rstrip(b"\n"), settings):
            if is_usable(found, settings):
                below = data[end : data.find(b"\n", end) + 1]
                if units := _units(Spelling(below, settings).decode(below).rstrip("\n"), found):
                    found, end = found._replace(units=units), end + len(below)
                yield start, end, found
                break


def _units(line: str, header: Header) -> tuple[str, ...]:
    """The cells of `line` if it is a row of units, such as `UTC,UTC,km,-`. A row of data has digits."""
    cells = [cell.strip(" []()") for cell in _cells(line, header.delimiter) or ()]
    if len(cells) != len(header.names) or any(re.search(r"\d\d|\d[.,]\d", cell) for cell in cells):
        return ()
    is_units = any(cell.upper() in ("-", "UTC") or (cell and scale_of(cell[:40])) for cell in cells)
    return tuple("" if cell.upper() in MISSING or cell == "1" else cell for cell in cells) if is_units else ()


def last_boundary(data: bytes, header: Header) -> int:
    """The end of the last line that is a whole row, and so is not inside a quoted cell."""
    last = end = data.rfind(b"\n") + 1
    for _ in range(CELL_LINES):
        start = data.rfind(b"\n", 0, max(end - 1, 0)) + 1
        line = data[start:end]
        if line.count(b'"') % 2 == 0 and line.count(header.delimiter.encode()) >= len(header.names) - 1:
            return end
        end = start
    return last


def _cells(text: str, delimiter: str) -> list[str] | None:
    if '"' not in text:
        return text.split(delimiter)
    for candidate in (text, re.sub(f'" +(?=[{delimiter}]|$)', '"', text)):
        try:
            return next(csv.reader([candidate], delimiter=delimiter, skipinitialspace=True, strict=True))
        except csv.Error:
            continue
    return None


def read(piece: Piece) -> Iterator[Cdm | Fault]:
    assert piece.header is not None
    delimiter, names, units = piece.header
    layout = layout_of(names, mapping_of(piece.settings))
    if units:
        columns = (column._replace(unit=column.unit or units[column.position] or None) for column in layout.columns)
        layout = layout._replace(columns=tuple(columns))
    spelling = Spelling(piece.data, piece.settings, delimiter)
    lines = spelling.decode(piece.data).split("\n")
    blank = f'{delimiter} \t"`\xa0\ufeff\x00\x1a'
    following = 0
    for index, text in enumerate(lines):
        if index < following or not text.strip(blank) or (text[0] == "#" and text.count(delimiter) < len(names) - 1):
            continue
        cells = _cells(text, delimiter)
        if cells is None and (whole := _row_of_many_lines(lines[index : index + CELL_LINES], piece.header)):
            text, cells, following = whole, _cells(whole, delimiter), index + whole.count("\n") + 1
        source = f"{piece.source}:{piece.line + index}"
        unterminated = index == len(lines) - 1
        yield attempt(partial(_row, cells, unterminated, layout, Draft(spelling), source, piece), source, text)


def _row_of_many_lines(lines: list[str], header: Header) -> str | None:
    """The row that starts at the first line and has a line break in a quoted cell. It never swallows another row."""
    delimiter, width = header.delimiter, len(header.names)
    for end, line in enumerate(lines[1:], 2):
        if line.count(delimiter) >= width - 1 and ('"' not in line or lines[0].count(delimiter) >= width - 1):
            return None
        if '"' in line and len(_cells(text := "\n".join(lines[:end]), delimiter) or ()) == width:
            return text
    return None


def _row(cells: list[str] | None, unterminated: bool, layout: Layout, draft: Draft, source: str, piece: Piece) -> Cdm:
    assert piece.header is not None
    names = piece.header.names
    if cells is None:
        raise Unreadable("the row is cut off inside a quoted cell, or has a stray quote")
    if len(cells) != len(names):
        # Some programs leave out a row's empty last cells. A cell lost or gained elsewhere shifts all the others.
        lost = any(names[len(cells) :])
        if any(cell.strip() for cell in cells[len(names) :]) or (
            lost and (unterminated or len(cells) < layout.least_cells)
        ):
            raise Unreadable(f"the row has {len(cells)} cells and the header has {len(names)}")
        if lost:
            draft.flags.append("short_row")
        cells += [""] * (len(names) - len(cells))
    draft.flags += layout.flags
    return read_row(cells, layout, draft, source, piece.table_name)
