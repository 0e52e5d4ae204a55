"""Outputs as lines of a file: JSON Lines, or CSV for a spreadsheet."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, get_args

from pydantic import BaseModel

from closecall.schemas.outputs import Assessment

# At the start of a cell, or after a semicolon, where many spreadsheets split. Some fold the full-width forms.
_FORMULA = re.compile('(^|;)(?=[\\s"]*[=+@\uff1d\uff0b\uff0d\uff20-])')


def json_line(record: BaseModel) -> bytes:
    return record.__pydantic_serializer__.to_json(record) + b"\n"


def _columns(record: type[BaseModel], path: tuple[str | int, ...] = ()) -> Iterator[tuple[str | int, ...]]:
    for name, field in record.model_fields.items():
        kinds = get_args(field.annotation) or (field.annotation,)
        inner = [kind for kind in kinds if isinstance(kind, type) and issubclass(kind, BaseModel)]
        for index, kind in enumerate(inner):
            yield from _columns(kind, (*path, name, index) if len(inner) > 1 else (*path, name))
        if not inner:
            yield (*path, name)


_COLUMNS = tuple(_columns(Assessment))


def _title(path: tuple[str | int, ...]) -> str:
    if path[0] == "objects":
        return f"{'secondary' if path[1] else 'primary'}_{path[2]}"
    return "_".join(map(str, path))


def _cell(value: Any, path: tuple[str | int, ...]) -> Any:
    for key in path:
        value = value and value[key]
    if isinstance(value, list):
        value = " ".join(value)
    return _FORMULA.sub(r"\1'", value) if isinstance(value, str) else value


def _row(cells: list[Any]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerow(cells)
    return text.getvalue().encode()


def _csv_line(assessment: Assessment) -> bytes:
    fields = assessment.model_dump(mode="json")
    return _row([_cell(fields, path) for path in _COLUMNS])


class Format(NamedTuple):
    head: bytes
    line: Callable[[Assessment], bytes]


FORMATS = {
    "jsonl": Format(b"", json_line),
    # Without the byte-order mark, Excel reads a legacy code page.
    "csv": Format(b"\xef\xbb\xbf" + ",".join(map(_title, _COLUMNS)).encode() + b"\r\n", _csv_line),
}
