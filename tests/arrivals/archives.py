"""Made-up archives whose arrivals follow a known law."""

import numpy as np

from closecall.models.history import Archive, EventHistory
from closecall.models.observation import DAY_S, Observation

START_S = 20_000 * DAY_S


def archive_of(times_of, events=300, seed=0, days=20, end_days=None, stop=0.0):
    """`times_of(random, first_day)` gives a track's creation times in days. TCA is five days after `first_day`."""
    random, found = np.random.default_rng(seed), []
    end_s = START_S + (end_days or days + 6) * DAY_S
    for number in range(events):
        first_day = random.uniform(0, days)
        tca_s = START_S + (first_day + 5) * DAY_S
        times_s = START_S + DAY_S * np.asarray(times_of(random, first_day))
        times_s = times_s[times_s < min(tca_s, end_s)][: random.geometric(stop) if stop else None]
        if len(times_s):
            track = tuple(Observation(time_s, (tca_s - time_s) / DAY_S, True, -7.0) for time_s in times_s.tolist())
            found.append(EventHistory(str(number), "1", str(number), tca_s, {"catalogue": track}))
    return Archive("made", tuple(found), True, START_S - DAY_S, end_s, 0.0)


def cadence(hours, shape):
    return lambda random, first_day: first_day + np.cumsum(random.gamma(shape, hours / 24 / shape, 150))


def timetable(*hours):
    def times(random, first_day):
        days = (int(first_day) + np.arange(7)[:, None] + np.array(hours) / 24).ravel()
        return days[days > first_day] + random.normal(0, 0.1 / 24, (days > first_day).sum())

    return times
