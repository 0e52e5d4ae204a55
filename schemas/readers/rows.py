"""One row of a table, or one flat JSON record, as a Cdm."""

from collections.abc import Sequence

from closecall.schemas.cdm import Cdm
from closecall.schemas.readers import kelvins
from closecall.schemas.readers.build import build
from closecall.schemas.readers.columns import Layout
from closecall.schemas.readers.draft import Comment, Draft
from closecall.schemas.readers.numbers import MISSING
from closecall.schemas.readers.problems import Unreadable


def read_row(cells: Sequence[str], layout: Layout, draft: Draft, source: str, table_name: str) -> Cdm:
    if layout.fault:
        raise Unreadable(layout.fault)
    if layout.undated:
        given = [(key, cells[position], unit) for position, _, key, unit, _ in layout.columns]
        return kelvins.read_row(given, draft, source, table_name)
    comments = []
    for position, section, key, unit, unit_position in layout.columns:
        if not (text := cells[position]):
            continue
        if key == "COMMENT" or (key in ("HBR", "EXCLUSION_VOLUME_RADIUS") and "=" in text[1:]):  # it kept its label
            comments.append(Comment(section, False, text.strip()))
            continue
        if unit_position is not None and cells[unit_position].strip().upper() not in MISSING:
            unit = cells[unit_position]
        draft.put(section, key, text, unit)
    if comments:
        draft.add_comments(comments)
    return build(draft, source)
