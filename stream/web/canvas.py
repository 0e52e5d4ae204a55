"""Matplotlib figures as small inline SVG that takes its colours and font from the page.

No text from a message is ever drawn: names and legends are HTML, where the templates escape them.
"""

import io
import re
import threading
from collections.abc import Callable
from typing import Any, NamedTuple

import matplotlib
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure

# Each is drawn in its light-theme value, then swapped for the style sheet's variable of the same name.
COLOURS = {
    "ink": "#1b2430",
    "muted": "#5b6675",
    "rule": "#e2e6eb",
    "card": "#fffffe",
    "blue": "#1f62c4",
    "teal": "#0b8577",
    "violet": "#8250c8",
    "orange": "#c8590c",
    "red": "#c62836",
    "yellow": "#b88700",
    "grey": "#8f99a6",
}
INK, MUTED, RULE, CARD, BLUE, TEAL, VIOLET, ORANGE, RED, YELLOW, GREY = COLOURS.values()
Size = tuple[int, int]  # in points
WIDE, NARROW = (420, 270), (320, 220)

_STYLE: Any = {
    "svg.fonttype": "none",
    "text.parse_math": False,
    "font.size": 11,
    "text.color": MUTED,
    "axes.edgecolor": GREY,
    "axes.labelcolor": MUTED,
    "axes.labelpad": 6,
    "axes.linewidth": 0.8,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.spines.left": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": RULE,
    "grid.linewidth": 0.7,
    "lines.linewidth": 1.6,
    "lines.markersize": 4.5,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "xtick.bottom": False,
    "ytick.left": False,
    "xtick.major.pad": 2,
    "ytick.major.pad": 1,
    "xtick.minor.size": 0,
    "ytick.minor.size": 0,
}
_VARIABLES = {value: f"var(--{name})" for name, value in COLOURS.items()}
_LOCK = threading.Lock()  # matplotlib's settings and font cache belong to the whole process


class Key(NamedTuple):
    """One entry of a legend. `shape` is a class of the style sheet."""

    shape: str
    colour: str
    label: str

    @property
    def variable(self) -> str:
        return _VARIABLES[self.colour]


class Plot(NamedTuple):
    title: str
    svg: Markup | None
    keys: tuple[Key, ...] = ()
    note: str = ""  # without a picture, why there is none


def draw(name: str, title: str, size: Size, paint: Callable[[Axes], None]) -> Markup:
    """The picture that `paint` makes. `name` must be unique on the page: the SVG's ids derive from it."""
    width, height = size
    text = io.StringIO()
    style: Any = _STYLE | {"svg.hashsalt": ascii(name + title)}
    with _LOCK, matplotlib.rc_context():
        matplotlib.rcdefaults()  # a user's matplotlibrc must not change the page
        matplotlib.rcParams.update(style)
        figure = Figure(figsize=(width / 72, height / 72), frameon=False)
        axes = figure.add_axes((54 / width, 40 / height, 1 - 68 / width, 1 - 56 / height), facecolor="none")
        paint(axes)
        FigureCanvasSVG(figure).print_svg(text, metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))  # type: ignore[no-untyped-call]
    head = Markup('<svg viewBox="0 0 {} {}" role="img" aria-label="{}">').format(width, height, title)
    return head + Markup(_compact(text.getvalue()))


def _compact(svg: str) -> str:
    body = svg[svg.index("</defs>") + len("</defs>") :]  # past the header, and a style rule that would reach the page
    body = re.sub(r"<g id=\"[^\"]*\"", "<g", body)
    body = re.sub(r"font(-size|-family)?: [^;\"]*;? ?", "", body)
    body = re.sub(r" transform=\"rotate\(-?0 [^\"]*\"", "", body)
    body = re.sub(r"(\.\d\d)\d+(?![^<>]*</text>)", r"\1", body)
    body = re.sub(r"#[0-9a-f]{6}\b", lambda match: _VARIABLES.get(match[0], match[0]), body)
    return re.sub(r"> <", "><", re.sub(r"\s+", " ", body)).strip()
