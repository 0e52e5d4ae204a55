"""What the board answers at each address."""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from concurrent.futures import Executor
from typing import Any, NamedTuple

import msgspec
from aiohttp import web
from markupsafe import Markup

from closecall.schemas.errors import ClosecallError
from closecall.schemas.settings import Settings
from closecall.stream.board.access import HEADERS, Access
from closecall.stream.board.api import event_json, status_json
from closecall.stream.board.details import Details, at_present
from closecall.stream.board.pages import STATIC, render, render_live
from closecall.stream.board.snapshot import LEVELS, Snapshot, read_snapshot
from closecall.stream.engine import EventState, Outline
from closecall.stream.live.view import LiveView

log = logging.getLogger(__name__)

DRAWING_PATIENCE_S = 3.0  # then the page comes with the facts alone, and a refresh brings the plots
PAGE_ROWS = 50
MOST_ROWS = 1000
Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]


class Query(NamedTuple):
    levels: list[str]
    text: str
    offset: int
    limit: int


def _whole(request: web.Request, name: str, default: int, least: int, most: int) -> int:
    text = request.query.get(name) or str(default)
    if not (text.isascii() and text.isdigit() and len(text) < 10 and least <= int(text) <= most):
        raise web.HTTPBadRequest(text=f"{name} must be a whole number from {least} to {most}")
    return int(text)


def _query(request: web.Request) -> Query:
    levels = [level for given in request.query.getall("level", []) for level in given.lower().split(",") if level]
    if not set(levels) <= set(LEVELS):
        raise web.HTTPBadRequest(text=f"level must be one or more of {', '.join(LEVELS)}")
    offset, limit = _whole(request, "offset", 0, 0, 10**8), _whole(request, "limit", PAGE_ROWS, 1, MOST_ROWS)
    return Query(levels, request.query.get("q", "").strip()[:200], offset, limit)


def _html(text: str, status: int = 200) -> web.Response:
    response = web.Response(
        body=text.encode(errors="replace"), status=status, content_type="text/html", charset="utf-8"
    )
    response.enable_compression()
    return response


def _json(value: Any, status: int = 200) -> web.Response:
    return web.Response(body=msgspec.json.encode(value), status=status, content_type="application/json")


def _error(request: web.Request, status: int, cause: str) -> web.Response:
    if request.path.startswith("/api/"):
        return _json({"error": cause}, status)
    return _html(render("error", request.rel_url.raw_path, cause=cause), status)


class Board:
    """`models` is the one thread that runs the models."""

    def __init__(self, settings: Settings, access: Access, view: LiveView, details: Details, models: Executor) -> None:
        self._settings, self._access, self._view, self._details, self._models = settings, access, view, details, models
        self.snapshot: Snapshot = read_snapshot(view)

    def refresh(self) -> None:
        self.snapshot = read_snapshot(self._view, self.snapshot)

    def warm_up(self) -> None:
        self._models.submit(self._details.warm_up)

    def application(self) -> web.Application:
        app = web.Application(middlewares=[self._guard], client_max_size=4096)
        app.router.add_get("/", self._list_page)
        app.router.add_get("/events/{event_id:[^/]+}", self._event_page)
        app.router.add_get("/api/v1/status", self._status)
        app.router.add_get("/api/v1/events", self._events)
        app.router.add_get("/api/v1/events/{event_id:[^/]+}", self._event)
        app.router.add_get("/static/{name}", self._static, name="static")
        return app

    @web.middleware
    async def _guard(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        try:
            response = await self._admit(request, handler)
        except web.HTTPException as error:
            response = _error(request, error.status, error.text or error.reason)
            if "Allow" in error.headers:
                response.headers["Allow"] = error.headers["Allow"]
        except ClosecallError as error:
            response = _error(request, 503, str(error))
        response.headers.update(HEADERS)
        return response

    async def _admit(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        if not self._access.knows_host(request):
            return web.Response(status=403, text="The board does not know this name. Set board.url to it.\n")
        if request.method == "POST" and (signed_in := await self._access.sign_in(request)) is not None:
            return signed_in
        if request.match_info.route.name == "static" or self._access.admits(request):
            return await handler(request)
        if request.path.startswith("/api/"):
            response = _error(request, 401, "send the board's token as `Authorization: Bearer TOKEN`")
        else:
            response = _html(render("sign_in", request.rel_url.raw_path, refused=request.method == "POST"), 401)
        response.headers["WWW-Authenticate"] = "Bearer"
        return response

    async def _static(self, request: web.Request) -> web.Response:
        if (found := STATIC.get(request.match_info["name"])) is None:
            raise web.HTTPNotFound
        return web.Response(text=found[1], content_type=found[0])

    async def _list_page(self, request: web.Request) -> web.Response:
        snapshot, query = self.snapshot, _query(request)
        found = snapshot.listing.select(query.levels, query.text)
        if query.offset >= len(found):  # events end while a later page is open
            query = query._replace(offset=max(len(found) - 1, 0) // query.limit * query.limit)
        rows = found[query.offset : query.offset + query.limit]
        values = {"query": query, "rows": rows, "total": len(found), "page_rows": PAGE_ROWS}
        return _html(render_live("list", "/", snapshot, self._settings, **values))

    async def _read_event(self, event_id: str) -> EventState | None:
        event = await asyncio.to_thread(self._view.event, event_id)
        return event if event is None or self.snapshot.replayed else at_present(event, self.snapshot.now_s())

    def _outline(self, event: EventState) -> Outline:
        """Where the settings differ, the worker's account counts: it is the one that pages."""
        listed = None if self._details.agrees_with_worker(event) else self.snapshot.listing.find(event.event_id)
        return listed or self._details.outline(event)

    async def _draw(self, event: EventState) -> tuple[Markup | None, str | None]:
        """The event's view, or why the page has to do without it."""
        drawn = asyncio.wrap_future(self._models.submit(self._details.drawing, event))
        try:
            return await asyncio.wait_for(drawn, DRAWING_PATIENCE_S), None
        except TimeoutError:
            return None, "The plots are being drawn, and will appear here."
        except Exception:
            log.exception("cannot draw an event", extra={"event_id": event.event_id})
            return None, "The plots cannot be drawn. The board's log says why."

    async def _event_page(self, request: web.Request) -> web.Response:
        event_id = request.match_info["event_id"]
        outline, drawing, fault, agrees = None, None, None, True
        try:
            if (event := await self._read_event(event_id)) is not None:
                drawing, fault = await self._draw(event)
                outline, agrees = self._outline(event), self._details.agrees_with_worker(event)
        except ClosecallError as error:
            outline, fault = self.snapshot.listing.find(event_id), f"The event's history cannot be read. {error}"
        values = {"event_id": event_id, "outline": outline, "drawing": drawing, "fault": fault, "agrees": agrees}
        html = render_live("event", request.rel_url.raw_path, self.snapshot, self._settings, **values)
        return _html(html, 200 if outline else 503 if fault else 404)

    async def _status(self, request: web.Request) -> web.Response:
        return _json(status_json(self.snapshot, self._settings))

    async def _events(self, request: web.Request) -> web.Response:
        snapshot, query = self.snapshot, _query(request)
        if snapshot.status is None:  # an empty list would say that all is clear
            raise ClosecallError(snapshot.fault)
        found, now_s = snapshot.listing.select(query.levels, query.text), snapshot.now_s()
        events = [event_json(row, now_s, self._settings) for row in found[query.offset : query.offset + query.limit]]
        return _json({"status": status_json(snapshot, self._settings), "total": len(found), "events": events})

    async def _event(self, request: web.Request) -> web.Response:
        if (event := await self._read_event(request.match_info["event_id"])) is None:
            raise web.HTTPNotFound(text="no such event: events are kept until two days after TCA")
        assessments = await asyncio.wrap_future(self._models.submit(self._details.assessments, event))
        return _json(
            {
                "status": status_json(self.snapshot, self._settings),
                "event": event_json(self._outline(event), self.snapshot.now_s(), self._settings),
                "assessments": [assessment.model_dump(mode="json") for assessment in assessments],
            }
        )
