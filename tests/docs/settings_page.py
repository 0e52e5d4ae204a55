"""`python -m tests.docs.settings_page` writes the tables at the end of docs/settings.md from the settings' types."""

import json
from pathlib import Path
from typing import get_origin

from closecall.schemas.settings import Settings
from closecall.schemas.settings.loading import sections_in

PAGE = Path(__file__).parents[2] / "docs/settings.md"
MARK = "<!-- Written by `python -m tests.docs.settings_page`. -->\n"


def _default(field):
    if field.is_required():
        return "required"
    value = field.get_default(call_default_factory=True)
    return "" if value in (None, (), {}, "") else f"`{json.dumps(value, default=str)}`"


def _tables(section, path):
    rows, inner = [], []
    for name, field in section.model_fields.items():
        table = next(sections_in(field.annotation), None)
        if table is None or name == "satellites":
            assert field.description, f"{'.'.join((*path, name))} has no description"
            rows.append(f"| `{name}` | {_default(field)} | {field.description.replace('|', '/')} |\n")
        else:
            inner.append((table, (*path, name, "NAME") if get_origin(field.annotation) is dict else (*path, name)))
    title = f"`[{'.'.join(path)}]`" if path else "Top level"
    yield f"\n## {title}\n\n| key | default | meaning |\n|---|---|---|\n{''.join(rows)}"
    for table, inner_path in inner:
        yield from _tables(table, inner_path)


def current_page():
    return PAGE.read_text().partition(MARK)[0] + MARK + "".join(_tables(Settings, ()))


if __name__ == "__main__":
    PAGE.write_text(current_page())
