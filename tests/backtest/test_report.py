import re

import pytest

from closecall.stream.backtest.showcase import Exhibit, Showcase
from closecall.stream.backtest.summary import percent, summarise
from tests.browser import browser, overflows, visit  # noqa: F401

NAME = "<img src=x.png><script>alert(1)</script></svg>{{7*7}}$\\frac$&amp;" + "W" * 60
TITLES = ["Collision probability", "Encounter plane", "Urgency and advice", "CDM arrivals", "Miss distance"]


@pytest.fixture(scope="module")
def report(backtest, simulated, tmp_path_factory):
    """Of an archive in which every name, and the file's own, looks like markup."""
    path = tmp_path_factory.mktemp("names") / "<b>week.kvn"
    path.write_text(
        re.sub(r"(?m)^(OBJECT_NAME|ORIGINATOR) .*", lambda key: f"{key[1]} = {NAME}", simulated.read_text())
    )
    metrics, _, html = backtest(path, "--from-days", "3,2", views=3)
    return metrics, html.as_uri()


@pytest.mark.browser
@pytest.mark.parametrize("width", [1280, 360])
def test_it_opens_offline_without_errors_and_names_stay_text(browser, report, width):  # noqa: F811
    metrics, url = report
    with visit(browser, url, width) as page:
        page.evaluate("document.querySelectorAll('details').forEach(item => item.open = true)")
        assert page.locator("#summary > p").first.inner_text() == metrics["summary"][0]
        assert page.locator(".exhibit").count() == 3
        view = page.locator(".exhibit").first
        assert view.locator("svg").evaluate_all("all => all.map(svg => svg.ariaLabel)") == TITLES
        assert NAME in view.locator(".who").inner_text() and NAME.upper() in view.locator(".legend").first.inner_text()
        assert "<b>week.kvn" in page.locator(".masthead").inner_text()
        assert page.locator("script, img").count() == 0
        assert not overflows(page)

        for lead in ("2", "3"):
            page.locator("#pc label", has_text=f"{lead} d").click()
            shown = page.locator("#pc .ours:visible td").first.inner_text().split()[0]
            assert float(shown) == pytest.approx(metrics["pc_forecast"][lead]["rows"]["pool"]["rmse"]["value"], 0.005)
        assert page.locator("svg:visible[aria-label^=Calibration]").count() >= 2
        assert page.locator("svg:visible[aria-label^='Pages against reds']").count() == 1


@pytest.mark.parametrize(
    ("ratio", "words"),
    [((0.6, 0.5, 0.7), "40% less"), ((0.6, 0.3, 1.1), "not clearly different"), ((1.5, 1.2, 1.9), "worse")],
)
def test_a_sentence_claims_only_what_the_interval_bears_out(ratio, words):
    error = {"value": 0.1, "ratio": dict(zip(("value", "low", "high"), ratio, strict=True))}
    (sentence,) = summarise({"next_cdm": {"gap": {"rows": {"closecall": {"mae_days": error, "coverage": error}}}}})
    assert words in sentence and "2.4 hours" in sentence


def test_nearly_all_is_never_rounded_to_all():
    shares = (1, 0.99999, 0.996, 0.5, 0.004, 0.00001, 0)
    assert list(map(percent, shares)) == ["100%", ">99.9%", "99.6%", "50%", "0.4%", "<0.1%", "0%"]


def test_views_start_with_missed_reds_and_keep_room_for_needless_pages():
    class State:
        event_id = "event"

    needless = Exhibit(State, True, "green", -30.0, "plan", 1, 30.0, 5.0, False)
    red = needless._replace(colour="red", log10_pc=-3.0)
    late = red._replace(late=True, warning_hours=2.0)
    missed = late._replace(warning_hours=None, pages=0, seen_days=1.0)
    showcase = Showcase(4)
    for exhibit in [needless, red, late] * 5 + [missed]:
        showcase.add(exhibit)
    assert (showcase.chosen(), showcase.candidates) == ([missed, late, red, needless], 16)
