"""Which of Space-Track's CDMs Kafka has. Ids may become visible out of order, so polls overlap."""

import hashlib
from typing import Any

import msgspec
from msgspec import Struct, field

Row = dict[str, Any]


def id_of(row: Row) -> int | None:
    text = str(row.get("CDM_ID"))
    return int(text) if text.isascii() and text.isdigit() and len(text) < 19 else None


def _digest(row: Row) -> str:
    return hashlib.blake2b(msgspec.json.encode(row, order="sorted"), digest_size=6).hexdigest()


class Cursor(Struct):
    settled_id: int = 0  # nothing new can appear at or below this, so polls ask for what lies above
    tops: list[tuple[float, int]] = field(default_factory=list)  # when each recent poll ended, and its highest id
    published: dict[int, str] = field(default_factory=dict)  # the content of each id above settled_id

    def is_new(self, row: Row) -> bool:
        return (number := id_of(row)) is None or self.published.get(number) != _digest(row)

    def note_published(self, rows: list[Row]) -> None:
        self.published.update((number, _digest(row)) for row in rows if (number := id_of(row)) is not None)

    def complete_poll(self, began_s: float, ended_s: float, top_id: int, overlap_s: float) -> None:
        """Every id below an earlier poll's highest had `overlap_s` to appear before this poll looked again."""
        self.settled_id = max([self.settled_id, *(top for time_s, top in self.tops if time_s + overlap_s <= began_s)])
        self.tops = [(time_s, top) for time_s, top in (*self.tops, (ended_s, top_id)) if top > self.settled_id]
        self.published = {number: digest for number, digest in self.published.items() if number > self.settled_id}
