"""Which archives can teach how Pc evolves. The data decides, never a file's name."""

from collections.abc import Iterator, Sequence

import numpy as np

from closecall.models.history import Archive, EventHistory
from closecall.models.observation import FLOOR, Observation

FOLLOWED_DAYS = (0.5, 1.0, 2.5)  # the first of these to which enough tracks are followed
# The share of tracks that may end at or below each level. Debris, which cannot manoeuvre, shows 0.84 at the floor,
# and satellites that do show 0.93. The second level is for providers that never report a Pc of 0.
MOST_VANISHING = {FLOOR: 0.88, -10.0: 0.97}
LOW_LOG10_PC = -7.0
LEAST_LOW = 0.02
LEAST_REPEATED = 0.2  # of tracks
_ENOUGH = 20  # tracks or values, to judge a share by


def known(updates: Sequence[Observation]) -> list[tuple[float, float]]:
    """Days to TCA and log10 Pc of the updates before TCA that have a Pc."""
    return [(u.days_to_tca, u.log10_pc) for u in updates if u.log10_pc is not None and u.days_to_tca >= 0]


def objection(archive: Archive) -> str | None:
    """Why risk must not be learnt from this archive, if there is a reason."""
    tracks = [series for event in archive.events for track in event.tracks.values() if (series := known(track))]
    values = np.array([log10_pc for track in tracks for _, log10_pc in track])
    if len(values) >= _ENOUGH and np.mean(values < LOW_LOG10_PC) < LEAST_LOW:
        return f"{archive.name} lists only high Pc, so an event that fades just stops"
    if len(tracks) >= _ENOUGH and np.mean([len(track) > 1 for track in tracks]) < LEAST_REPEATED:
        return f"{archive.name} holds one Pc for nearly every event, so it does not show how Pc changes"
    followed = ([track[-1][1] for track in tracks if track[-1][0] <= days] for days in FOLLOWED_DAYS)
    ends = np.array(next((ends for ends in followed if len(ends) >= _ENOUGH), []))
    for log10_pc, most in MOST_VANISHING.items():
        if len(ends) and (share := np.mean(ends <= log10_pc)) > most:
            return (
                f"nearly all risk in {archive.name} vanishes, as it does when satellites manoeuvre: "
                f"{share:.0%} of the tracks followed to near TCA finish at {10**log10_pc:.0e} or below"
            )
    return None


def teaching(archives: Sequence[Archive]) -> tuple[list[Archive], str]:
    """The archives without an objection, and a clause for a fit's note on the others."""
    objections = [objection(archive) for archive in archives]
    kept = [archive for archive, reason in zip(archives, objections, strict=True) if archive.events and not reason]
    return kept, "".join(f"; {reason}" for reason in objections if reason)


def shuffled(archive: Archive, seed: int) -> Iterator[EventHistory]:
    """The events in a seeded order, so that a fit can stop when it has enough."""
    return (archive.events[index] for index in np.random.default_rng(seed).permutation(len(archive.events)))
