"""The view of an event, which the board shows too, must draw whatever the engine can hold."""

from xml.etree.ElementTree import fromstring

import pytest

from closecall.stream.web.event_view import render_event
from tests.engine.story import Story, cdm

EVENTS = {
    "no Pc": ({}, [cdm(3, None), cdm(2, None)], 2),
    "only after TCA": ({}, [cdm(-0.5, 1e-3, miss_m=0)], 4),
    "certain, and a year away": ({"red_pc": 0.5}, [cdm(400, 1.0), cdm(399, 1.0), cdm(398, 0.0)], 3),
    "at TCA, with no commit point": ({"commit_days": 0}, [cdm(0, 0.0)], 3),
    "five tracks": ({}, [cdm(4 - i / 3, 10.0**-i, originator=f"O{i % 5}", miss_m=1e7) for i in range(11)], 4),
}


@pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")
@pytest.mark.parametrize("name", EVENTS)
def test_odd_events_are_drawn(name):
    settings, cdms, pictures = EVENTS[name]
    story = Story("default", **settings)
    story.tell(*cdms)
    html = str(render_event(story.engine, story.event, 2.0 if len(cdms) % 2 else None))
    assert html.count("<svg") == pictures and "nan" not in html and "no usable covariance" in html
    for part in html.split("<svg")[1:]:
        assert fromstring(f'<svg xmlns:xlink="x"{part.partition("</svg>")[0]}</svg>').find(".//path") is not None
