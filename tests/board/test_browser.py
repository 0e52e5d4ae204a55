from datetime import UTC, datetime

import pytest
from playwright.sync_api import expect

from closecall.schemas.cdm import Cdm, SpaceObject
from closecall.stream.engine import pair_state
from tests.board.events import plain_event
from tests.browser import browser, overflows, visit  # noqa: F401

pytestmark = [pytest.mark.broker, pytest.mark.browser]
expect.set_options(timeout=120_000)

MARKED_UP = '<img src=x onerror="alert(1)">' + "W" * 60


def test_on_a_phone_the_list_refreshes_names_stay_text_and_a_row_leads_to_its_plots(browser, board, engine):  # noqa: F811
    with visit(browser, board.url, width=360) as page:
        expect(page.locator("tbody tr")).to_have_count(3)
        page.get_by_role("searchbox").fill("half typed")
        board.seed(plain_event(engine, "7", 5e-2, 14, MARKED_UP))
        link = page.get_by_role("link", name=MARKED_UP)
        expect(link).to_be_visible()
        expect(page.get_by_role("searchbox")).to_have_value("half typed")
        assert not overflows(page)

        link.click()
        expect(page.locator("figure svg").first).to_be_visible()
        expect(page.locator("h3")).to_contain_text(MARKED_UP)
        assert not overflows(page)


def test_a_new_cdm_appears_and_leaves_the_table_open(browser, board, engine, events):  # noqa: F811
    event = events[2]
    objects = tuple(SpaceObject(id=body.id) for body in event.objects)
    cdm = Cdm(created=datetime.now(UTC), tca=datetime.fromtimestamp(event.tca_s, UTC), objects=objects, pc=7e-2)
    state, _ = engine.step(pair_state([event]), engine.admit(cdm), cdm.created.timestamp())
    with visit(browser, f"{board.url}/events/{event.event_id}") as page:
        page.locator("summary").click(timeout=120_000)
        board.seed(*state.events.values())
        expect(page.get_by_role("cell", name="7e-2")).to_be_visible()


def test_a_link_survives_signing_in_and_the_page_says_when_it_is_stale(browser, start_board, events):  # noqa: F811
    board = start_board({"token": "a-token-for-the-tests"})
    with browser.new_context() as context:  # not `visit`: the failed requests are meant
        page = context.new_page()
        page.goto(f"{board.url}/events/{events[2].event_id}")
        page.get_by_label("token").fill("a-token-for-the-tests")
        page.get_by_role("button").click()
        expect(page.locator("h3")).to_contain_text("CZ-4 DEB")
        banner = page.locator(".stale:visible")
        expect(banner).to_have_count(0)
        board.seed(alive=False)
        expect(banner).to_contain_text("No worker")
        board.seed()
        expect(banner).to_have_count(0)
        board.stop()
        expect(banner).to_contain_text("The board cannot be reached")
        assert page.title().startswith("STALE")
