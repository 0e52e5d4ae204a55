"""What the columns of a flat table or JSON record mean."""

import difflib
import re
from functools import lru_cache
from typing import NamedTuple

from closecall.schemas.readers import kelvins
from closecall.schemas.readers.keys import KEYS, MESSAGE_KEYS, OBJECT_KEYS
from closecall.schemas.readers.numbers import scale_of

Target = tuple[int, str]  # section and key
Mapping = tuple[tuple[str, str], ...]  # the `columns` setting, hashable
UNDATED = -1  # the section of a Kelvins column

_MESSAGE_ALIASES = {"CREATED": "CREATION_DATE", "MIN_RNG": "MISS_DISTANCE", "PC": "COLLISION_PROBABILITY"}
_MESSAGE_ALIASES |= {"EVENT_ID": "CONJUNCTION_ID", "COMMENT_HBR": "COMMENT", "COMMENT": "COMMENT"}
_OBJECT_ALIASES = {"ID": "OBJECT_DESIGNATOR", "DESIGNATOR": "OBJECT_DESIGNATOR", "NAME": "OBJECT_NAME"}
_OBJECT_ALIASES |= {"TYPE": "OBJECT_TYPE", "EXCL_VOL": "EXCLUSION_VOLUME_RADIUS", "COMMENT": "COMMENT"}
_OBJECT_ALIASES |= {
    "COMMENT_EXCLUSION_VOLUME_RADIUS": "EXCLUSION_VOLUME_RADIUS",
    "COMMENT_OPERATOR_HARD_BODY_RADIUS": "HBR",
}
_NEEDED = {
    (0, "CREATION_DATE"): "CREATION_DATE",
    (0, "TCA"): "TCA",
    (1, "OBJECT_DESIGNATOR"): "SAT1_OBJECT_DESIGNATOR",
    (2, "OBJECT_DESIGNATOR"): "SAT2_OBJECT_DESIGNATOR",
}
_UNIT_SUFFIX = re.compile(r"(.+?)\s*[\[(]([^\[\]()]*)[\])]|(.+)[_ ](k?m(?:[_/]s|\*?\*?2)?|utc)", re.I)


def squash(name: str) -> str:
    """The spelling under which column names are compared: `Sat 1 ID` is `SAT_1_ID`."""
    return "".join(filter(str.isalnum, name.upper()))


_NAMES: dict[str, Target] = {name: (0, _MESSAGE_ALIASES.get(name, name)) for name in (*MESSAGE_KEYS, *_MESSAGE_ALIASES)}
_NAMES |= {
    f"{prefix}{section}_{name}": (section, _OBJECT_ALIASES.get(name, name))
    for prefix in ("SAT", "OBJECT")
    for section in (1, 2)
    for name in (*OBJECT_KEYS, *_OBJECT_ALIASES)
}
_DATED = {squash(name): target for name, target in _NAMES.items()}
_UNDATED = {squash(name): (UNDATED, name) for name in kelvins.COLUMNS}


class Column(NamedTuple):
    position: int
    section: int
    key: str
    unit: str | None  # from its name
    unit_position: int | None  # of its <KEY>_UNIT column


class Layout(NamedTuple):
    columns: tuple[Column, ...]
    undated: bool
    fault: str | None  # why no row can be read
    flags: tuple[str, ...]  # for each row of a table with these columns
    least_cells: int  # a shorter row has lost a number or an id


def checked_mapping(columns: dict[str, str]) -> dict[str, str]:
    """The `columns` setting with each key first. Raises ValueError for a pair that has no key."""
    if not all(map(_is_key, columns)) and all(map(_is_key, columns.values())):
        return {key: name for name, key in columns.items()}
    for key in columns:
        if not _is_key(key):
            nearest = difflib.get_close_matches(key.upper(), [*_NAMES, *kelvins.COLUMNS], 1, 0.0)[0]
            raise ValueError(f"{key!r} is not a key that is read; the nearest is {nearest}. Write KEY=NAME")
    return columns


def _is_key(name: str) -> bool:
    return bool(_resolve(name, _DATED) or _resolve(name, _UNDATED))


def _resolve(name: str, known: dict[str, Target]) -> tuple[Target, str | None] | None:
    """A column's meaning, and the unit in its name."""
    if len(name) > 200:
        return None
    match = _UNIT_SUFFIX.fullmatch(name.strip())
    if match and (target := known.get(squash(match[1] or match[3]))):
        unit = (match[4] or match[2]).replace("_", "/")
        is_number = target[0] == UNDATED or (target[1] != "COMMENT" and KEYS[target[0]][target[1]].kind != "text")
        if is_number or unit.upper() in ("UTC", "Z", "GMT"):
            return target, unit if is_number else None
    target = known.get(squash(name))
    return target and (target, None)


def _columns(names: tuple[str, ...], mapping: Mapping, known: dict[str, Target]) -> tuple[Column, ...]:
    positions = {squash(name): position for position, name in enumerate(names)}
    mapped = [
        (positions[squash(name)], found)
        for key, name in mapping
        if squash(name) in positions and (found := _resolve(key, known))
    ]
    taken = {position for position, _ in mapped} | {target for _, (target, _) in mapped}
    plain = [
        (position, found)
        for position, name in enumerate(names)
        if position not in taken and (found := _resolve(name, known)) and found[0] not in taken
    ]
    columns = []
    for position, ((section, key), unit) in mapped + plain:
        name = squash(names[position])
        if unit is None and (suffix := _UNIT_SUFFIX.fullmatch(names[position][:200].strip())):
            given = (suffix[4] or suffix[2]).replace("_", "/")
            unit = given if scale_of(given) else None
        columns.append(
            Column(position, section, key, unit, positions.get(name + "UNIT", positions.get(name + "UNITS")))
        )
    return tuple(columns)


@lru_cache(maxsize=64)
def layout_of(names: tuple[str, ...], mapping: Mapping) -> Layout:
    columns = _columns(names, mapping, _DATED)
    targets = {(column.section, column.key) for column in columns}
    if missing := [name for target, name in _NEEDED.items() if target not in targets]:
        undated = _columns(names, mapping, _UNDATED)
        if {column.key for column in undated} >= set(kelvins.NEEDED):
            return Layout(
                undated,
                True,
                None,
                _unmapped(undated, mapping, _UNDATED),
                1 + max(column.position for column in undated),
            )
        found = ", ".join(name.strip()[:40] for name in names[:50] if name.strip()) + (
            ", ..." if len(names) > 50 else ""
        )
        fault = (
            f"missing: {', '.join(missing)}. Found: {found or 'nothing'}. Needed: {', '.join(_NEEDED.values())}, and "
            f"COLLISION_PROBABILITY to be of use (or ESA's {', '.join(kelvins.NEEDED)}). "
            "Map other names with --columns KEY=NAME,..."
        )
        return Layout(columns, False, fault, (), 0)
    flags = _unmapped(columns, mapping, _DATED)
    if targets.isdisjoint([(0, "COLLISION_PROBABILITY"), (1, "CR_R"), (1, "CX_X")]):
        flags += ("no_pc_column",)
    vital = [
        column.position
        for column in columns
        if (column.section, column.key) in _NEEDED
        or (column.key != "COMMENT" and KEYS[column.section][column.key].kind == "number")
    ]
    return Layout(columns, False, None, flags, 1 + max(vital))


def _unmapped(columns: tuple[Column, ...], mapping: Mapping, known: dict[str, Target]) -> tuple[str, ...]:
    """A flag if the `columns` setting asks for a value that the table has under neither name: it may be a typo."""
    wanted = {found[0] for key, _ in mapping if (found := _resolve(key, known))}
    return () if wanted <= {(column.section, column.key) for column in columns} else ("mapped_column_missing",)


def known_names(names: tuple[str, ...], mapping: Mapping) -> int:
    """How many of `names` mean something: two are enough to tell a header from a title, and a record from a wrapper."""
    own = {squash(name) for _, name in mapping}
    return sum(name in _DATED or name in _UNDATED or name in own for name in map(squash, names))
