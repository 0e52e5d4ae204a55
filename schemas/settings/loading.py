"""Gathering settings from their three sources, with errors that name the place and never a value."""

import logging
import os
from collections.abc import Iterator
from difflib import get_close_matches
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic_settings import EnvSettingsSource, SettingsError

from closecall.schemas.errors import ClosecallError
from closecall.schemas.settings.file import read_toml
from closecall.schemas.settings.root import Settings

Table = dict[str, Any]
PREFIX = "CLOSECALL_"


def load_settings(config: Path | str | None = None, **overrides: Any) -> Settings:
    """Settings from the file `config`, then the environment, then `overrides`."""
    sources = [
        (str(config), _read_file(Path(config)) if config else {}),
        ("environment", _read_environment()),
        ("command line", overrides),
    ]
    merged: Table = {}
    for _, table in sources:
        merged = _merge(merged, table)
    try:
        return Settings.model_validate(merged)
    except ValidationError as error:
        raise ClosecallError("; ".join(_explain(fault, sources) for fault in error.errors())) from None


def _read_file(path: Path) -> Table:
    try:
        return dict(_folded(read_toml(path), Settings))
    except ValueError as error:
        raise ClosecallError(f"{path}: {error}") from None


def sections_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from sections_in(argument)


def _known_keys(section: type[BaseModel]) -> set[str]:
    inner = [found for field in section.model_fields.values() for found in sections_in(field.annotation)]
    return set(section.model_fields).union(*map(_known_keys, inner))


def _folded(value: Any, section: type[BaseModel]) -> Any:
    """`Red-Pc` is `red_pc`. Keys that the user chose, such as a satellite's number, are left alone."""
    known = _known_keys(section)

    def fold(value: Any, free_keys: bool) -> Any:
        if isinstance(value, list):
            return [fold(item, False) for item in value]
        if not isinstance(value, dict):
            return value
        table = {}
        for key, item in value.items():
            plain = key.strip().lower().replace("-", "_")
            name = plain if plain in known and not free_keys else key
            if name in table:
                raise ValueError(f"{name} is set twice")
            table[name] = fold(item, name in ("columns", "satellites"))
        return table

    return fold(value, False)


class _Environment(EnvSettingsSource):
    def decode_complex_value(self, field_name: str, field: Any, value: Any) -> Any:
        """JSON where it looks like JSON; else the text, for the field's own validator (`1,2,3`)."""
        return super().decode_complex_value(field_name, field, value) if value.lstrip()[:1] in "[{" else value


def _variable_names() -> list[str]:
    names = ["config"]
    for name, field in Settings.model_fields.items():
        names += [name, *(f"{name}__{key}" for table in sections_in(field.annotation) for key in table.model_fields)]
    return names


def _warn_of_near_misses() -> None:
    """Only a warning, and only for near misses: other programs, Kubernetes among them, use the prefix too."""
    for variable, value in os.environ.items():
        name = variable[len(PREFIX) :].lower()
        read = name == "config" or name.partition("__")[0] in Settings.model_fields
        if variable.upper().startswith(PREFIX) and not read and "_service_" not in name and "tcp://" not in value:
            for nearest in get_close_matches(name, _variable_names(), n=1, cutoff=0.86):
                logging.getLogger("closecall").warning(
                    "%s is no setting and is ignored; did you mean %s?", variable, PREFIX + nearest.upper()
                )


def _read_environment() -> Table:
    _warn_of_near_misses()
    try:
        source = _Environment(
            Settings,  # type: ignore[arg-type]  # it reads only the fields
            case_sensitive=False,
            env_prefix=PREFIX,
            env_nested_delimiter="__",
            env_ignore_empty=True,
        )
        return source()
    except SettingsError as error:
        raise ClosecallError(f"environment: {error}") from None


def _merge(base: Table, over: Table) -> Table:
    merged = dict(base)
    for key, value in over.items():
        both_tables = isinstance(value, dict) and isinstance(base.get(key), dict)
        merged[key] = _merge(base[key], value) if both_tables else value
    return merged


def _holds(table: Any, path: tuple[Any, ...]) -> int:
    """How far along `path` a source reaches."""
    if path and isinstance(table, dict) and path[0] in table:
        return 1 + _holds(table[path[0]], path[1:])
    return 0


def _explain(fault: Any, sources: list[tuple[str, Table]]) -> str:
    path = fault["loc"]
    cause = fault["msg"].removeprefix("Value error, ")
    if not path:
        return f"settings: {cause}"
    source, _ = max(reversed(sources), key=lambda source: _holds(source[1], path))
    name = ".".join(map(str, path))
    if source == "environment":
        name = PREFIX + name.upper().replace(".", "__")
    if fault["type"] == "extra_forbidden":
        cause = f"unknown setting{_suggestion(path)}"
    return f"{source}: {name}: {cause}"


def _suggestion(path: tuple[Any, ...]) -> str:
    sections: list[type[BaseModel]] = [Settings]
    for key in path[:-1]:
        fields = [section.model_fields[key] for section in sections if key in section.model_fields]
        sections = [found for field in fields for found in sections_in(field.annotation)] or sections
    choices = sorted({name for section in sections for name in section.model_fields})
    key = str(path[-1]).lower()
    if key in _known_keys(Settings):
        return f" in this table, which takes {', '.join(choices)}"
    nearest = get_close_matches(key, choices, n=1, cutoff=0.5)
    return f"; did you mean {nearest[0]}?" if nearest else f"; the choices are {', '.join(choices)}"
