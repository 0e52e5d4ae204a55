import time

import pytest
from click.testing import CliRunner

from closecall.schemas.errors import ClosecallError
from closecall.schemas.outputs import Assessment
from closecall.schemas.settings.board import BoardSettings
from closecall.stream.board.access import Access
from closecall.stream.cli.main import main
from closecall.stream.engine import Engine, FeedState
from closecall.stream.engine.feed import Pulse
from closecall.stream.live.layout import Keys
from closecall.stream.live.redis import open_redis
from deploy.local.process import LOOPBACK, free_port
from deploy.local.redis import LocalRedis
from tests.live.seed import seed
from tests.paging.stand_ins import until

pytestmark = pytest.mark.broker

TOKEN = "a-token-for-the-tests"


def secondaries(board, **query):
    events = board.get("/api/v1/events", params=query).json()["events"]
    return [next(body["id"] for body in event["objects"] if body["id"] != "25544") for event in events]


def test_events_come_by_urgency_with_their_time_left(board, events):
    answer = board.get("/api/v1/events").json()
    assert (answer["total"], answer["status"]["stale"], answer["status"]["problems"]) == (3, False, [])
    assert secondaries(board) == ["41335", "110", "10"]
    first = answer["events"][0]
    assert first["seconds_to_commit"] == pytest.approx(events[2].tca_s - 43200 - time.time(), abs=30)
    assert first["next_cdm"]["low"] < first["next_cdm"]["high"]
    assert first["link"] == f"{board.url}/events/{events[2].event_id}"
    assert (first["pc"], first["red"], answer["events"][2]["level"]) == (1e-2, True, "muted")


def test_filters_and_pages(board):
    assert secondaries(board, level="plan,execute") == ["41335"]
    assert secondaries(board, q="fengyun") == ["110"]
    assert secondaries(board, q="0010") == ["10"], "a catalogue number is matched whole"
    assert secondaries(board, offset=1, limit=1) == ["110"]
    assert "3 to 3 of 3" in board.get("/?limit=2&offset=50").text


def test_one_event_has_its_assessments_and_a_reason_for_now(board, events):
    answer = board.get(f"/api/v1/events/{events[2].event_id}").json()
    assert [Assessment(**said).pc for said in answer["assessments"]] == [1e-2] * 3
    assert "9 h to the commit point" in answer["assessments"][-1]["reason"]
    assert "8 h to the commit point" in answer["event"]["reason"]


def test_a_bad_request_is_explained_and_nothing_can_be_written(board):
    for path, status, cause in [
        ("/api/v1/events?limit=1001", 400, "limit must be a whole number from 1 to 1000"),
        ("/api/v1/events?offset=-1", 400, "offset must be"),
        ("/api/v1/events?offset=\u00b2", 400, "offset must be"),
        ("/api/v1/events?level=red", 400, "level must be one or more of execute, plan"),
        ("/api/v1/events/%00%ff{}", 404, "no such event"),
        ("/events/%ed%a0%80%3Cb%3E", 404, "There is no event"),
        ("/static/nothing", 404, "Not Found"),
    ]:
        response = board.get(path)
        assert (response.status_code, cause in response.text, "<b>" in response.text) == (status, True, False), path
        assert "default-src 'none'" in response.headers["content-security-policy"]
    for method in ("POST", "PUT", "DELETE"):
        assert board.client.request(method, "/api/v1/events").status_code == 405


def test_without_redis_the_last_events_stay_and_are_marked_stale(start_board, events, tmp_path):
    with LocalRedis(tmp_path) as redis:
        board = start_board(redis=redis.url)
        redis.kill()
        until(lambda: board.status()["stale"])
        assert secondaries(board) == ["41335", "110", "10"]
        page = board.get(f"/events/{events[2].event_id}")
        assert page.status_code == 200
        assert "Pc is 1.0e-2" in page.text
        assert "This is the state of" in page.text
        redis.start()
        board.seed()
        until(lambda: not board.status()["stale"])


def test_a_state_that_was_never_read_is_not_shown_as_all_clear(start_board):
    board = start_board(events=(), redis=f"redis://{LOOPBACK}:{free_port()}")
    assert board.get("/api/v1/events").status_code == 503
    assert board.status()["stale"]
    assert "Nothing is known of the open events" in board.get("/").text


def test_stopped_workers_a_stopped_relay_and_a_silent_feed_are_each_named(board):
    board.seed(feed=FeedState({"folder": Pulse(time.time() - 900, 600, silent=True)}), alive=False)
    until(lambda: board.status()["stale"])
    keys = Keys(board.settings.kafka.prefix)
    with open_redis(board.settings.redis) as redis:
        redis.zadd(keys.workers, {"old": time.time() - 630})
        redis.hset(keys.head, "outbox_records", 7)
    until(lambda: len(board.status()["problems"]) == 3)
    workers, feed, relay = board.status()["problems"]
    assert workers.startswith("No worker has made progress since")
    assert "10 min ago" in workers
    assert feed.startswith("The feed folder has been silent since")
    assert relay.startswith("No relay is running: 7")


def test_workers_with_a_backlog_make_the_data_stale(board):
    board.seed(behind_s=600)
    until(lambda: board.status()["stale"])
    assert "catching up" in board.status()["problems"][0]


def test_a_replay_says_so_and_counts_on_its_own_clock(start_board, engine, events):
    board = start_board(events=())
    seed(board.settings, Engine(board.settings, engine.model, replayed=True), events[2:])
    until(lambda: secondaries(board) and board.status()["replayed"])
    assert "This is a replay of history" in board.get("/").text
    left_s = board.get("/api/v1/events").json()["events"][0]["seconds_to_commit"]
    assert left_s == round(events[2].tca_s - 43200 - events[2].clock_s)


def test_other_thresholds_than_the_workers_are_pointed_out(start_board, events):
    path = f"/events/{events[2].event_id}"
    assert "other thresholds" not in start_board().get(path).text
    board = start_board(commit_days=2)
    assert "other thresholds" in board.get(path).text
    assert board.get(f"/api/v1{path}").json()["event"]["seconds_to_commit"] > 0, "the worker's commit point counts"


def test_without_a_token_only_its_own_names_are_served(start_board):
    board = start_board({"url": "https://board.example/closecall"})
    for host, status in [("localhost:1", 200), ("[::1]", 200), ("board.example", 200), ("other.example", 403)]:
        assert board.get("/", headers={"host": host}).status_code == status


def test_a_token_guards_every_page_and_the_api(start_board, events):
    board = start_board({"token": TOKEN})
    event = f"/events/{events[2].event_id}"
    for path in ("/", event, "/api/v1/status", "/api/v1/events", f"/api/v1{event}", f"/?token={TOKEN}"):
        response = board.get(path, headers={"authorization": "Bearer wrong"})
        assert (response.status_code, "ZARYA" in response.text) == (401, False)
    assert board.client.post("/", data={"token": "wr\u00f6ng"}).status_code == 401
    assert board.get("/api/v1/events", headers={"authorization": f"Bearer {TOKEN}"}).status_code == 200
    signed_in = board.client.post("/?q=cz", data={"token": TOKEN})
    assert signed_in.headers["location"] == "./?q=cz"
    assert "HttpOnly" in signed_in.headers["set-cookie"]
    assert TOKEN not in signed_in.headers["set-cookie"]
    assert board.get("/").status_code == 200


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "192.0.2.1", "localhost.example", "0"])
def test_an_address_off_loopback_needs_a_token(host):
    with pytest.raises(ClosecallError, match="is not loopback"):
        Access(BoardSettings(host=host))
    Access(BoardSettings(host=host, token=TOKEN))


def test_an_empty_token_file_does_not_open_the_board(tmp_path):
    (tmp_path / "token").write_text("\n")
    result = CliRunner().invoke(main, ["board"], env={"CLOSECALL_BOARD__TOKEN_FILE": str(tmp_path / "token")})
    assert (result.exit_code, result.stderr) == (1, "Error: board.token must have at least 16 characters\n")
