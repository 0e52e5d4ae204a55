"""A page's text. Its first line has to stand alone: on a locked phone it is all that is seen."""

import re
from unicodedata import normalize

from closecall.models.observation import DAY_S
from closecall.schemas.errors import printable
from closecall.schemas.outputs import Alert, ObjectName
from closecall.stream.engine.wording import moment, pc_text, span
from closecall.stream.paging.incidents import Page

_ADVICE = {
    "dismiss": "dismiss",
    "monitor": "monitor",
    "prepare": "prepare for a manoeuvre",
    "plan": "plan a manoeuvre",
    "execute": "execute the manoeuvre",
}
_LAPSED = "the riskier track has lapsed"  # no CDM said that the risk fell
_ENDS = {
    "tca_passed": "TCA has passed",
    "faded": "the risk has faded",
    "track_lapsed": _LAPSED,
    "merged": "it goes on as another event",
}
# No escape works in every chat dialect, and one sink often feeds another. So these characters never leave.
_MARKUP = str.maketrans(
    {"<": "\u2039", ">": "\u203a", "@": "(at)", "&": "+", "*": "x", "_": " ", "`": "'", "~": "-", "|": "/", "\\": "/"}
    | dict.fromkeys("[{", "(")
    | dict.fromkeys("]}", ")")
)
_LINKS = re.compile(r"(:(?=[^\s\d])|#(?=\w)|\.(?=[^\W\d]{2}))")  # what starts a URL, an emoji, a channel or a domain


def plain(text: str, limit: int = 600) -> str:
    """Text from a CDM, made unable to mention anyone, link anywhere or change how a message looks."""
    text = " ".join(_LINKS.sub(r"\1 ", printable(normalize("NFKC", text)).translate(_MARKUP)).split())
    return text if len(text) <= limit else text[: limit - 3] + "..."


def window(low_s: float, high_s: float) -> str:
    """`22 Dec 08:10 to 11:40 UTC`, with the second date only where it differs."""
    high = moment(high_s)
    if low_s // DAY_S == high_s // DAY_S:
        high = high.split(" ", 2)[2]
    return f"{moment(low_s).removesuffix(' UTC')} to {high}"


def _named(space_object: ObjectName) -> str:
    number = plain(space_object.id, 24)
    return f"{plain(space_object.name, 48)} ({number})" if space_object.name else number


def heading(page: Page) -> str:
    """What happened, and the advice."""
    alert = page.alert
    action = alert.action or alert.level  # an alert comes down more slowly than the advice does
    advice = _ADVICE.get(action or "", "none")
    if action != alert.level and alert.kind != "lowered":
        advice += f" (alert held at {alert.level})"
    feed = f"CDM feed {plain(alert.feed, 48)}" if alert.feed else "CDM feed"
    verb, _, rest = advice.partition(" ")
    urged = f"{verb.upper()} {rest}".strip()
    why = f" as {_LAPSED}" if alert.cause == "track_lapsed" else ""
    lowered = f"Lowered from {alert.previous_level} to {alert.level}{why}"
    if page.wake:  # it may be the first that this sink hears, and must not read as an all-clear
        lowered = f"{urged} (down from {alert.previous_level})"
    elif action != alert.level:
        lowered += f", {advice}"
    text = {
        "raised": urged,
        "escalated": f"{urged} (up from {alert.previous_level})",
        "lowered": lowered,
        "resolved": f"Resolved, {_ENDS.get(alert.cause or '', 'no action is needed')}",
        "expected": f"Next CDM expected, {advice}",
        "overdue": f"CDM overdue, {advice}",
        "last_chance": f"LAST CHANCE to decide, {advice}",
        "feed_silent": f"{feed} is SILENT",
        "feed_restored": f"{feed} is back",
    }[alert.kind]
    if page.undelivered_to:
        return f"Not delivered to {page.undelivered_to} - {text}"
    return f"TEST, no action needed - {text}" if page.test else f"Superseded - {text}" if page.superseded else text


def _outlook(alert: Alert, now_s: float) -> list[str]:
    parts = []
    left_s = None if alert.commit_point is None else alert.commit_point.timestamp() - now_s
    if left_s is not None:
        parts.append(f"{span(left_s)} left to decide" if left_s > 0 else f"commit point passed {span(-left_s)} ago")
    if (next_cdm := alert.next_cdm) is None:
        return [*parts, "next CDM unknown"]
    if next_cdm.high.timestamp() < now_s:
        return [*parts, f"next CDM was due by {moment(next_cdm.high.timestamp())}"]
    if alert.tca is not None and next_cdm.median >= alert.tca:
        return [*parts, "no further CDM likely before TCA"]
    coming = f"next CDM {window(next_cdm.low.timestamp(), next_cdm.high.timestamp())}"
    if left_s is None or left_s <= 0:
        return [*parts, coming]
    # The chance is that at the last CDM. It allows neither for the wait since, nor for the feed's polling delay.
    if alert.kind == "last_chance":
        return [*parts, f"{coming} (do not count on it)"]
    if next_cdm.median.timestamp() < now_s:
        return [*parts, coming]
    chance = min(max(next_cdm.p_before_commit, 0.01), 0.99)  # rounding must not make it certain
    return [*parts, f"{coming} ({chance:.0%} in time)"]


def first_line(page: Page, now_s: float) -> str:
    """The advice, who, against what, when, Pc and its trend, the time left to decide, and the next CDM."""
    alert = page.alert
    if alert.objects is None:
        return f"{heading(page)}: {plain(alert.reason)}"
    facts = [" vs ".join(_named(space_object) for space_object in alert.objects)]
    if alert.tca is not None:
        facts.append(f"TCA {moment(alert.tca.timestamp())}")
    trend = f" {alert.pc_trend}" if alert.pc is not None and alert.pc_trend not in (None, "unknown") else ""
    facts.append(f"Pc {pc_text(alert.pc)}{trend}")
    outlook = [] if alert.kind == "resolved" else _outlook(alert, now_s)
    return f"{heading(page)}: {'; '.join([', '.join(facts), *outlook])}"
