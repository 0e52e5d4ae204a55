"""What the models are told of one update, and the limits that they forecast against."""

from typing import NamedTuple

import msgspec

DAY_S = 86400.0
FLOOR = -30.0  # of log10 Pc


def days_between(earlier_s: float, later_s: float) -> float:
    """Rounded to 86 microseconds, so that a message made exactly at a limit compares as at it."""
    return round((later_s - earlier_s) / DAY_S, 9)


class Observation(msgspec.Struct, frozen=True, array_like=True, gc=False):
    """One update of one track. It is stored in Redis: add fields only at the end, with defaults."""

    time_s: float  # Unix time of creation
    days_to_tca: float
    real_clock: bool  # False on stand-in dates, where the hour of the day means nothing
    log10_pc: float | None  # of the Pc that decisions use, at least FLOOR; None is unknown
    miss_m: float | None = None
    encounter: bytes | None = None  # laid out as in encounter.py; None without usable geometry


class Limits(NamedTuple):
    """A satellite's policy in the models' units. Times are days before TCA."""

    commit_days: float = 0.5
    deadline_days: float = 1.3
    log10_red: float = -4.0
    log10_high: float = -6.0
    log10_yellow: float = -7.0

    def target_days(self, days_to_tca: float) -> float:
        """What a forecast made now aims at: the commit point, or TCA once that is behind."""
        return self.commit_days if days_to_tca >= self.commit_days else 0.0
