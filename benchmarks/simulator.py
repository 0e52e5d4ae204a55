"""How a simulated archive compares with real ones. Each figure's detail holds the real value."""

from collections import defaultdict
from collections.abc import Iterable
from itertools import pairwise
from pathlib import Path

import numpy as np

from benchmarks.figure import Figure
from closecall.models.simulator import Scenario, simulate
from closecall.schemas.cdm import Cdm
from closecall.schemas.readers import read_paths

SCENARIO = Scenario(seed=2026, events=5000, satellites=200)

# All 13,154 events of ESA's Collision Avoidance Challenge, as counted in chapter 3 of Catulo's thesis.
ESA = {
    "CDMs an event": 12.4,
    "ending at the floor, %": 63.5,
    "ending at 1e-6 or above, %": 2.77,
    "first CDM within 2 d of TCA, %": 9.2,
    "last CDM over 1 d before TCA, %": 28.0,
    "last CDM over 4 d before TCA, %": 13.9,
    "only one CDM, %": 1.71,
}
_VARIANCES = {"radial": 0, "along-track": 2, "cross-track": 5}  # places in the covariance's lower triangle
_DEFAULT_VARIANCE_M2 = 1e13

Events = list[list[Cdm]]


def measure(data: Path) -> list[Figure]:
    simulated = events_of(simulate(SCENARIO))
    kelvins, operators = (
        events_of(item for item in read_paths([data / "archives" / name]) if isinstance(item, Cdm))
        for name in ("kelvins-sample.csv", "operators-2024-08.csv.gz")
    )
    comparisons = (
        ("ESA's archive", ESA, whole_events(simulated)),
        ("Kelvins sample", until_two_days(kelvins), until_two_days(simulated)),
        ("operators archive", gaps(operators), gaps(simulated)),
    )
    return [
        Figure(f"simulated: {name}", ours[name], None, detail=f"{source}: {value:.4g}")
        for source, real, ours in comparisons
        for name, value in real.items()
    ]


def events_of(cdms: Iterable[Cdm]) -> Events:
    pairs: dict[object, list[Cdm]] = defaultdict(list)
    for cdm in cdms:
        pairs[cdm.provider_event_id or (cdm.objects[0].id, cdm.objects[1].id)].append(cdm)
    events: Events = []
    for messages in pairs.values():
        messages.sort(key=lambda cdm: cdm.tca)
        events.append([messages[0]])
        for before, cdm in pairwise(messages):
            if (cdm.tca - before.tca).total_seconds() > 1200:
                events.append([])
            events[-1].append(cdm)
    return [sorted(event, key=lambda cdm: cdm.created) for event in events]


def whole_events(events: Events) -> dict[str, float]:
    figures = (
        float(np.mean([len(event) for event in events])),
        _percent(_log10_pc(event[-1]) <= -30 for event in events),
        _percent(_log10_pc(event[-1]) >= -6 for event in events),
        _percent(_days_left(event[0]) < 2 for event in events),
        _percent(_days_left(event[-1]) > 1 for event in events),
        _percent(_days_left(event[-1]) > 4 for event in events),
        _percent(len(event) == 1 for event in events),
    )
    return dict(zip(ESA, figures, strict=True))


def until_two_days(events: Events) -> dict[str, float]:
    """The catalogue's track up to 2 days before TCA, where the Kelvins sample stops, without default covariances."""
    tracks = [
        [cdm for cdm in _catalogue(event) if _days_left(cdm) >= 2 and _variance_m2(cdm, 1, 0) < _DEFAULT_VARIANCE_M2]
        for event in events
    ]
    tracks = [track for track in tracks if track]
    cdms, steps = [cdm for track in tracks for cdm in track], [step for track in tracks for step in pairwise(track)]
    figures = {
        "at the floor in the first CDM, %": _percent(_log10_pc(track[0]) <= -30 for track in tracks),
        "at 1e-6 or above in the first CDM, %": _percent(_log10_pc(track[0]) >= -6 for track in tracks),
        "at the floor at 2 d, %": _percent(_log10_pc(track[-1]) <= -30 for track in tracks),
        "at 1e-6 or above at 2 d, %": _percent(_log10_pc(track[-1]) >= -6 for track in tracks),
        "median miss, m": _median(cdm.miss_m or 0 for cdm in cdms),
        "median radial miss, m": _median(abs(_radial_m(cdm)) for cdm in cdms),
        "median relative speed, m/s": _median(cdm.relative_speed_m_s or 0 for cdm in cdms),
    }
    for side, role in enumerate(("primary", "secondary")):
        for axis, place in _VARIANCES.items():
            figures[f"median {axis} sigma of the {role}, m"] = (
                _median(_variance_m2(c, side, place) for c in cdms) ** 0.5
            )
    ratios = np.sqrt([_variance_m2(after, 1, 0) / _variance_m2(before, 1, 0) for before, after in steps])
    moves = [abs(_log10_pc(b) - _log10_pc(a)) for a, b in steps if min(_log10_pc(a), _log10_pc(b)) > -30]
    surprises = [
        abs(_radial_m(b) - _radial_m(a)) / learnt_m2**0.5
        for a, b in steps
        if (learnt_m2 := sum(_variance_m2(a, side, 0) - _variance_m2(b, side, 0) for side in (0, 1))) > 0
    ]
    return figures | {
        "steps that move the secondary's radial sigma under 5%, %": _percent(abs(ratios - 1) < 0.05),
        "steps that raise it by more, %": _percent(ratios >= 1.05),
        "radial updates beyond 3 sigma, %": _percent(surprise > 3 for surprise in surprises),
        "median step of log10 Pc": _median(moves),
        "95% point of that step": float(np.quantile(moves, 0.95)),
    }


def gaps(events: Events) -> dict[str, float]:
    hours = [(b.created - a.created).total_seconds() / 3600 for e in events for a, b in pairwise(_catalogue(e))]
    hours = [gap for gap in hours if gap > 1]
    return {"median gap, h": _median(hours), "gaps over 12 h, %": _percent(gap > 12 for gap in hours)}


def _catalogue(event: list[Cdm]) -> list[Cdm]:
    return [cdm for cdm in event if cdm.objects[0].ephemeris_name is None]


def _days_left(cdm: Cdm) -> float:
    return (cdm.tca - cdm.created).total_seconds() / 86400


def _log10_pc(cdm: Cdm) -> float:
    return float(np.log10(max(cdm.pc or 0, 1e-30)))


def _radial_m(cdm: Cdm) -> float:
    assert cdm.relative_position_rtn_m
    return cdm.relative_position_rtn_m[0]


def _variance_m2(cdm: Cdm, side: int, place: int) -> float:
    covariance = cdm.objects[side].covariance_rtn_m2
    return covariance[place] if covariance else np.inf


def _percent(cases: Iterable[bool]) -> float:
    return 100 * float(np.mean(list(cases)))


def _median(values: Iterable[float]) -> float:
    return float(np.median(list(values)))
