"""A Space-Track on loopback. It answers queries, fails in the documented ways, and notes each breach of the rules."""

import json
import threading
from collections import deque
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, HTTPServer
from typing import NamedTuple
from urllib.parse import parse_qs, unquote

IDENTITY, PASSWORD = "ops@example.org", "correct horse battery"
HOUR_S = 3600
SESSION_S = 2 * HOUR_S
RATE_LIMIT = "You've violated your query rate limit. Please refer to our Acceptable Use guidelines."
CLASSES = {
    "basicspacedata/cdm_public": ("CREATED", "SAT_1_ID", "SAT_2_ID"),
    "expandedspacedata/cdm": ("CREATION_DATE", "SAT1_OBJECT_DESIGNATOR", "SAT2_OBJECT_DESIGNATOR"),
}

# Replies that take the place of a query's own: status, body, and whether the query counts as served.
FAILURES = {
    "rate limit as 500": (500, RATE_LIMIT, False),
    "rate limit as 200": (200, json.dumps([{"error": RATE_LIMIT}]), False),
    "maintenance": (503, "<html>Down for maintenance</html>", False),
    "no permission": (401, json.dumps({"error": "You must be logged in to complete this action"}), False),
    "empty body": (200, "", True),
    "web page": (200, "<html>Please wait</html>", True),
    "broken off": (200, '[{"CDM_ID": "1", "TC', True),
}


class Query(NamedTuple):
    time_s: float
    pair: frozenset | None  # None for all CDMs
    after_id: int
    next_page_id: int | None  # where the reply was full


def stamp(time_s):
    return f"{datetime.fromtimestamp(time_s, UTC):%Y-%m-%dT%H:%M:%S.%f}"


class SpaceTrack(HTTPServer):
    def __init__(self, clock):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.clock, self.url = clock, f"http://127.0.0.1:{self.server_port}/"
        self.password, self.login_reply = PASSWORD, '""'
        self.rows, self.sessions, self.failures = [], {}, deque()
        self.requests_s, self.logins_s, self.served, self.breaches = [], [], [], []

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    def add(self, cdm_id, pair=("100", "200"), tca_s=None, **fields):
        """Make a CDM visible, in both classes."""
        row = {"CDM_ID": str(cdm_id), "TCA": stamp(tca_s or self.clock() + 96 * HOUR_S)}
        self.rows.append((row | fields, (stamp(self.clock()), *pair)))

    def full_polls(self):
        return [query for query in self.served if query.pair is None]

    def event_polls(self):
        return [query for query in self.served if query.pair]

    def note_request(self):
        self.requests_s.append(now_s := self.clock())
        for span_s, limit in ((60, 30), (HOUR_S, 300)):
            if len(self.requests_s) >= limit and now_s - self.requests_s[-limit] < span_s:
                self.breaches.append(f"{limit} requests in {span_s} s")

    def answer(self, request_class, terms):
        fields = CLASSES[request_class]
        column, _, direction = terms.pop("ORDERBY").partition(" ")
        limit, _ = int(terms.pop("LIMIT")), terms.pop("FORMAT")
        rows = [row | dict(zip(fields, values, strict=True)) for row, values in self.rows]
        rows = [row for row in rows if all(_matches(key, row[key], term) for key, term in terms.items())]
        rows = sorted(rows, key=lambda row: int(row[column]), reverse=direction == "desc")[:limit]
        pair = frozenset(terms[fields[1]].split(",")) if fields[1] in terms else None
        next_page_id = int(rows[-1]["CDM_ID"]) if len(rows) == limit else None
        return rows, Query(self.clock(), pair, int(terms["CDM_ID"][1:]), next_page_id)

    def note_served(self, query):
        before = next((earlier for earlier in reversed(self.served) if earlier.pair == query.pair), None)
        next_page = before and query.pair is None and before.next_page_id == query.after_id
        if before and not next_page and query.time_s - before.time_s < (1 if query.pair else 8) * HOUR_S:
            self.breaches.append(f"{query} follows {before} too soon")
        self.served.append(query)


def _matches(key, value, term):
    parse = datetime.fromisoformat if key == "TCA" else int
    if term.startswith(">"):
        return parse(value) > parse(term[1:])
    if "--" in term:
        low, high = map(parse, term.split("--"))
        return low <= parse(value) <= high
    return parse(value) in map(parse, term.split(","))


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        site = self.server
        site.note_request()
        site.logins_s.append(site.clock())
        form = parse_qs(self.rfile.read(int(self.headers["Content-Length"])).decode())
        if self.path != "/ajaxauth/login" or form != {"identity": [IDENTITY], "password": [site.password]}:
            return self._reply(200, '{"Login":"Failed"}')
        cookie = f"chocolatechip={len(site.logins_s)}"
        site.sessions[cookie] = site.clock()
        return self._reply(200, site.login_reply, {"Set-Cookie": f"{cookie}; Path=/"})

    def do_GET(self):
        site, cookie = self.server, self.headers["Cookie"]
        site.note_request()
        if site.clock() - site.sessions.get(cookie, 0) > SESSION_S:
            return self._reply(*FAILURES["no permission"][:2])
        site.sessions[cookie] = site.clock()
        controller, action, _, name, *rest = map(unquote, self.path.strip("/").split("/"))
        if action == "modeldef":
            names = ("CDM_ID", "TCA", *CLASSES[f"{controller}/{name}"])
            columns = [{"Field": field, "Type": "varchar(32)", "Null": "YES", "Default": None} for field in names]
            return self._reply(200, json.dumps({"controller": controller, "data": columns}))
        rows, query = site.answer(f"{controller}/{name}", dict(zip(map(str.upper, rest[::2]), rest[1::2], strict=True)))
        failure = site.failures.popleft() if site.failures else None
        status, body, served = FAILURES[failure] if failure else (200, json.dumps(rows), True)
        if served:
            site.note_served(query)
        return self._reply(status, body, missing_bytes=100 if failure == "broken off" else 0)

    def _reply(self, status, body, headers=(), missing_bytes=0):
        self.send_response(status)
        for name, value in dict(headers, **{"Content-Length": len(body) + missing_bytes}).items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(body.encode())

    def log_message(self, *_):
        pass
