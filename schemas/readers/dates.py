"""Times as people and spreadsheets write them. A time without a zone is UTC."""

import calendar
import re
from datetime import UTC, datetime, timedelta

from closecall.schemas.readers.numbers import tidy
from closecall.schemas.readers.problems import Unreadable, shown
from closecall.schemas.readers.spelling import Spelling

YEARS = range(1957, 2200)

_MONTH_NAMES = "january february march april may june july august september october november december"
_MONTHS = {name[:n]: number for number, name in enumerate(_MONTH_NAMES.split(), 1) for n in (3, 4, 9)}
_CLOCK = re.compile(
    r"(?P<date>.*?)(?:t|,? |,? at |[_/:-])(?P<hour>\d\d?):(?P<minute>\d\d)"
    r"(?::(?P<second>\d\d)(?:[.,](?P<fraction>\d*))?)?"
    r" ?(?P<half>[ap]\.?m\.?)? ?\(?(?:z|utc|gmt|ut)?\)? ?(?:(?P<sign>[-+])(?P<hours>\d\d?)(?::?(?P<minutes>[0-5]\d))?)?"
    r"(?: \(?(?:utc|gmt)\)?)?"
)
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)[t _]?(\d\d)(\d\d)(\d\d)(?!\d)")
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_DATE_WORDS = re.compile(r"(\d+)(?:st|nd|rd|th)?|([^\W\d]+)")


def parse_time(text: str, spelling: Spelling, flags: list[str]) -> datetime:
    if len(text) >= 19 and text[7] == "-" and text[10] in "T " and text[16] == ":":
        try:
            time = datetime.fromisoformat(text if text[-1] == "Z" else text + "Z")
            if time.year in YEARS and time.tzinfo is UTC:
                return time
        except ValueError:
            pass
    try:
        if len(text) > 100:
            raise ValueError
        time = _parse(tidy(text).lower(), spelling, flags)
    except (ValueError, OverflowError, KeyError):
        raise Unreadable(
            f"{shown(text)} is not a possible date and time (write it as 2026-03-01T12:00:00, in UTC or with an offset)"
        ) from None
    if time.year not in YEARS:
        raise Unreadable(f"{shown(text)} is outside the years {YEARS[0]} to {YEARS[-1]}")
    return time


def _parse(text: str, spelling: Spelling, flags: list[str]) -> datetime:
    if compact := _COMPACT.match(text):
        text = compact.expand(r"\1-\2-\3 \4:\5:\6") + text[compact.end() :]
    if re.fullmatch(r"\d+(?:[.,]\d+)?(?:e\+?\d\d?)?", text):
        return _from_count(float(text.replace(",", ".")))
    clock = _CLOCK.fullmatch(text)
    if not clock:
        day = _day(text, spelling)
        flags.append("time_of_day_missing")
        return day
    hour, minute, second = int(clock["hour"]), int(clock["minute"]), int(clock["second"] or 0)
    if clock["half"]:
        if not 1 <= hour <= 12:
            raise ValueError
        hour = hour % 12 + (12 if clock["half"][0] == "p" else 0)
    microsecond = int((clock["fraction"] or "")[:6].ljust(6, "0"))
    offset = timedelta(hours=int(clock["hours"] or 0), minutes=int(clock["minutes"] or 0))
    if (
        minute > 59
        or second > 60
        or (hour, minute, second, microsecond) > (24, 0, 0, 0)
        or offset > timedelta(hours=14)
    ):
        raise ValueError
    time = _day(clock["date"], spelling) + timedelta(hours=hour, minutes=minute, seconds=second)
    time += offset if clock["sign"] == "-" else -offset
    # A leap second ends a UTC day. It is read as the next day's first second.
    if second == 60 and (time.hour, time.minute) != (0, 0):
        raise ValueError
    return time.replace(microsecond=microsecond)


def _from_count(count: float) -> datetime:
    """A spreadsheet's day number, or Unix time. Day numbers stop where they could be modified Julian dates."""
    if 36526 <= count < 51544:
        return datetime(1899, 12, 30, tzinfo=UTC) + timedelta(milliseconds=round(count * 86_400_000))
    for per_second in (1, 1e3, 1e6, 1e9):
        if 9e8 <= count / per_second < 2e9:
            return datetime.fromtimestamp(count / per_second, UTC)
    raise ValueError


def _day(text: str, spelling: Spelling) -> datetime:
    text = _WEEKDAY.sub("", text)
    if re.search(r"[^\w ,./-]|^-", text):
        raise ValueError
    words = [number or word for number, word in _DATE_WORDS.findall(text)]
    if len(words) == 2 and (len(words[0]), len(words[1])) == (4, 3) and words[1].isdigit():
        year, day = int(words[0]), int(words[1])
        if not 1 <= day <= 365 + calendar.isleap(year):
            raise ValueError
        return datetime(year, 1, 1, tzinfo=UTC) + timedelta(days=day - 1)
    first, second, third = words
    if len(first) == 4 and first.isdigit():
        return datetime(int(first), _MONTHS.get(second) or int(second), int(third), tzinfo=UTC)
    if len(third) not in (2, 4):
        raise ValueError
    year = int(third) if len(third) == 4 else 1957 + (int(third) - 57) % 100
    if first.isalpha():
        return datetime(year, _MONTHS[first], int(second), tzinfo=UTC)
    if second.isalpha():
        return datetime(year, _MONTHS[second], int(first), tzinfo=UTC)
    # Nobody writes the month first with dots.
    order = spelling.date_order or ("dmy" if "." in text else None)
    if order is None and len(third) == 4 and (int(first) == int(second) or max(int(first), int(second)) > 12):
        order = "mdy" if int(second) > 12 else "dmy"
    if order is None:
        raise Unreadable(
            f"{shown(text)} is ambiguous: it could have the day or the month first. "
            "Set reading.date_order (--date-order) to dmy or mdy"
        )
    day, month = (int(first), int(second)) if order == "dmy" else (int(second), int(first))
    if month > 12:
        raise Unreadable(f"{shown(text)} is not a date in the order {order} (see --date-order)")
    return datetime(year, month, day, tzinfo=UTC)
