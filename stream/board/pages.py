"""The board's HTML, and the files that it refers to."""

import time
from importlib.resources import files
from typing import Any
from urllib.parse import quote, urlencode

from jinja2 import ChoiceLoader, PackageLoader

from closecall.schemas.settings import Settings
from closecall.stream.board.snapshot import Snapshot, ago, level_of
from closecall.stream.engine.feed import ANY_CDM
from closecall.stream.engine.wording import moment, span
from closecall.stream.paging.wording import window
from closecall.stream.web.pages import STYLE, environment

HORIZON_S = 3 * 86400.0  # of the little time line in each row

_static = files(__package__) / "static"
STATIC = {
    "board.css": ("text/css", str(STYLE) + (_static / "board.css").read_text(encoding="utf-8")),
    "board.js": ("text/javascript", (_static / "board.js").read_text(encoding="utf-8")),
    "icon.svg": ("image/svg+xml", (_static / "icon.svg").read_text(encoding="utf-8")),
}


def _along(ahead_s: float) -> float:
    """A place on the time line, in percent."""
    return round(100 * min(max(ahead_s / HORIZON_S, 0.0), 1.0), 1)


def _list_link(**query: object) -> str:
    given = urlencode({name: value for name, value in query.items() if value})
    return f"./?{given}" if given else "./"


assert environment.loader is not None
_templates = environment.overlay(loader=ChoiceLoader([PackageLoader(__package__), environment.loader]))
_HELPERS = {
    "ANY_CDM": ANY_CDM,
    "HORIZON_S": HORIZON_S,
    "ago": ago,
    "along": _along,
    "level_of": level_of,
    "list_link": _list_link,
    "moment": moment,
    "segment": lambda text: quote(text, safe=""),
    "span": span,
    "window": window,
}


def render(template: str, path: str, **values: Any) -> str:
    """Every link is relative to `path`, so a proxy may serve the board under a path of its own."""
    root = "../" * (path.count("/") - 1) or "./"
    return _templates.get_template(f"board_{template}.html").render(_HELPERS | values, root=root)


def render_live(template: str, path: str, snapshot: Snapshot, settings: Settings, **values: Any) -> str:
    """A page that shows the health of the data, and refreshes itself."""
    live = {
        "snapshot": snapshot,
        "status": snapshot.status,
        "staleness": snapshot.staleness(settings.board.stale_s),
        "now_s": snapshot.now_s(),
        "polling_delay_s": 3600 * settings.polling_delay_hours,
        "read": time.strftime("%H:%M:%S UTC", time.gmtime(snapshot.read_s)),
        "refresh_s": settings.board.refresh_s,
        "stale_s": settings.board.stale_s,
    }
    return render(template, path, **live | values)
