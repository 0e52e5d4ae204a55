"""The templates and the style sheet that the report and the board share."""

import math
from datetime import datetime
from importlib.resources import files

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from closecall.schemas.errors import printable

STYLE = Markup((files(__package__) / "static" / "style.css").read_text(encoding="utf-8"))


def pc_text(pc: float | None) -> str:
    if pc is None:
        return "unknown"
    if pc <= 1e-30:
        return "≤ 1e-30"
    mantissa, exponent = f"{pc:.1e}".split("e")
    return f"{mantissa.removesuffix('.0')}e{int(exponent)}"


def log10_pc_text(log10_pc: float | None) -> str:
    return pc_text(None if log10_pc is None else math.pow(10, log10_pc))


def time_text(time: datetime | str) -> str:
    return f"{datetime.fromisoformat(time) if isinstance(time, str) else time:%Y-%m-%d %H:%M} UTC"


def _plain(value: object) -> object:
    """Escaping keeps a name from being markup. This keeps it from reordering the text around it."""
    return printable(value) if type(value) is str else value


environment = Environment(
    loader=PackageLoader(__package__),
    autoescape=True,
    undefined=StrictUndefined,
    finalize=_plain,
    trim_blocks=True,
    lstrip_blocks=True,
)
environment.filters.update(pc=pc_text, log10_pc=log10_pc_text, utc=time_text)
