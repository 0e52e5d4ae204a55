"""The `[reading]` table: what a file cannot say about itself."""

from typing import Annotated, Any, Literal

from pydantic import Field, field_validator
from pydantic_settings import NoDecode

from closecall.schemas.settings.section import Section


class ReadingSettings(Section):
    columns: Annotated[dict[str, str], NoDecode] = Field(
        default={},
        description="A table's own column names, as `KEY=NAME,...` or a TOML table. A unit may follow the key: "
        "`MISS_DISTANCE[km]=range`.",
    )
    date_order: Literal["dmy", "mdy"] | None = Field(
        default=None,
        description="Day or month first, which settles 03/04/2026. Without it, the file's other dates must.",
    )
    decimal_mark: Literal["point", "comma", "both"] | None = Field(
        default=None,
        description="The mark before a number's fraction, which settles 1,234 and 1.234. Without it, the file's other "
        "numbers must.",
    )
    encoding: str | None = Field(
        default=None, description="Code page of text that is not Unicode. Without it, cp1252 is assumed."
    )

    @field_validator("columns", mode="before")
    @classmethod
    def _split_pairs(cls, value: Any) -> Any:
        if not isinstance(value, str):
            return value
        pairs = [item.partition("=") for item in value.split(",") if item.strip()]
        if not all(key.strip() and name.strip() for key, _, name in pairs):
            raise ValueError("write it as KEY=NAME,KEY=NAME, for example TCA=closest_approach,PC=probability")
        return {key.strip(): name.strip() for key, _, name in pairs}

    @field_validator("columns")
    @classmethod
    def _check_keys(cls, columns: dict[str, str]) -> dict[str, str]:
        if not columns:
            return columns
        from closecall.schemas.readers.columns import checked_mapping  # the readers import this module

        return checked_mapping(columns)

    @field_validator("encoding")
    @classmethod
    def _check_encoding(cls, name: str | None) -> str | None:
        try:
            if name is not None:
                b"\xe9".decode(name, "replace")
        except (LookupError, ValueError):
            raise ValueError("not a known encoding; examples are cp1252, cp1251 and shift_jis") from None
        return name
