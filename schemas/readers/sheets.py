"""Excel and Parquet tables, passed on as CSV so that one reader decides what a table means."""

import csv
import io
import math
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from datetime import date
from decimal import Decimal
from typing import IO, Any

from closecall.schemas.readers import limits, xml
from closecall.schemas.readers.problems import Unreadable, too_large
from closecall.schemas.readers.streams import BLOCK_BYTES

EXCEL_ROWS = 1_048_576


def check_expansion(entry: zipfile.ZipInfo) -> None:
    """Refuse a zip member by its stated size, beyond which zipfile does not read."""
    if entry.file_size > limits.EXPANSION_ALLOWANCE_BYTES + limits.EXPANSION_RATIO * entry.compress_size:
        raise Unreadable(f"the decompressed size passes the limit of {limits.EXPANSION_RATIO} times the member's own")
    # zipfile decompresses each read of these two methods whole, however large it turns out.
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise Unreadable("the member is compressed with a method other than deflate: unpack it first")


def worksheets(file: IO[bytes], archive: zipfile.ZipFile) -> Iterator[tuple[str, Iterator[bytes]]]:
    """Each sheet's title and rows."""
    try:
        import openpyxl
    except ImportError:
        raise Unreadable("reading .xlsx needs an extra: pip install 'closecall[xlsx]'") from None
    for entry in archive.infolist():
        check_expansion(entry)
        if entry.filename.endswith((".xml", ".rels")):
            with archive.open(entry) as member:  # one that is further in is refused by defusedxml, less clearly
                if xml.has_dtd(member.read(4096)):
                    raise Unreadable(xml.NO_DTD)
    held = (entry for entry in archive.infolist() if not entry.filename.startswith(("xl/worksheets/", "xl/media/")))
    if sum(entry.file_size for entry in held) > limits.WORKBOOK_BYTES:
        raise Unreadable(too_large("the workbook's text", limits.WORKBOOK_BYTES))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions
        book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some programs state them wrongly
        yield sheet.title, _as_csv(_sheet_rows(sheet))


def _sheet_rows(sheet: Any) -> Iterator[list[Any]]:
    width = 0
    for number, row in enumerate(sheet.iter_rows(values_only=True)):
        if number >= EXCEL_ROWS:
            raise Unreadable(f"the sheet has more rows than the limit of {EXCEL_ROWS:,}")
        # A cell's place is certain here, so every row gets the width of the widest so far.
        cells = list(row[: limits.COLUMNS - 1])
        width = max(width, len(cells))
        yield cells + [None] * (width - len(cells)) if cells else cells


def parquet(file: IO[bytes]) -> Iterator[bytes]:
    try:
        import pyarrow.parquet
    except ImportError:
        raise Unreadable("reading Parquet needs an extra: pip install 'closecall[parquet]'") from None
    metadata = pyarrow.parquet.read_metadata(file)
    if any(metadata.row_group(i).total_byte_size > limits.ROW_GROUP_BYTES for i in range(metadata.num_row_groups)):
        raise Unreadable(too_large("a row group", limits.ROW_GROUP_BYTES))
    # Repeated text stays encoded until its row is written, where the size limits see it.
    table = pyarrow.parquet.ParquetFile(file, read_dictionary=metadata.schema.names, pre_buffer=False)
    yield from _as_csv([table.schema_arrow.names])
    for batch in table.iter_batches(batch_size=1024, use_threads=False):
        columns = [_to_microseconds(column, pyarrow) for column in batch.columns]
        yield from _as_csv([value.as_py() for value in row] for row in zip(*columns, strict=True))


def _to_microseconds(column: Any, pyarrow: Any) -> Any:
    """A timestamp is stored in UTC, whatever zone it is shown in."""
    return column.cast(pyarrow.timestamp("us"), safe=False) if pyarrow.types.is_timestamp(column.type) else column


def _as_csv(rows: Iterable[Iterable[Any]]) -> Iterator[bytes]:
    text = io.StringIO()
    writer = csv.writer(text, delimiter=";", lineterminator="\n")
    try:
        for row in rows:
            writer.writerow(map(_cell, row))
            if text.tell() > BLOCK_BYTES:
                yield text.getvalue().encode(errors="replace")
                text.seek(0)
                text.truncate()
    except Exception:
        yield text.getvalue().encode(errors="replace")  # the rows before the damage
        raise
    yield text.getvalue().encode(errors="replace")


def _cell(value: Any) -> Any:
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    if isinstance(value, str):
        return value.replace("\r", " ").replace("\n", " ")
    if isinstance(value, float) and math.isfinite(value):
        # With an exponent, 1.234 is neither taken for a thousand nor as a sign of how numbers in text cells are spelt.
        return f"{value:.0f}" if value.is_integer() else repr(value) + ("" if "e" in repr(value) else "e0")
    if isinstance(value, Decimal):
        return f"{value:e}" if value % 1 else f"{value:.0f}"
    return value.isoformat() if isinstance(value, date) else value
