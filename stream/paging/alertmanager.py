"""Prometheus Alertmanager, API v2. It keeps nothing through a restart, so what fires is sent again and again."""

import base64
import json
import logging
from collections.abc import Iterable
from concurrent.futures import Future, ThreadPoolExecutor, as_completed, wait
from datetime import UTC, datetime
from functools import partial
from typing import Any

from closecall.schemas.errors import ClosecallError
from closecall.schemas.settings import Settings
from closecall.schemas.settings.paging import AlertmanagerSettings
from closecall.schemas.settings.service import reveal
from closecall.stream.paging.incidents import GRACE_S, Decision, Incident, Page, slug
from closecall.stream.paging.sink import Call, HttpSink, Refused, Unavailable
from closecall.stream.paging.wording import first_line, plain

log = logging.getLogger(__name__)

RESEND_ENDED_S = 300.0  # as Alertmanager asks of its clients
FEED_LIFE_S = 86400.0
TEST_LIFE_S = 300.0
BATCH = 200
STRAGGLER_S = 0.5  # how long the other replicas are waited for, once one has answered
_NAMES = {
    "expected": "CdmExpected",
    "overdue": "CdmOverdue",
    "last_chance": "ConjunctionLastChance",
    "feed_silent": "CdmFeedSilent",
}


def _stamp(time_s: float) -> str:
    return datetime.fromtimestamp(time_s, UTC).isoformat()


class Alertmanager(HttpSink):
    def __init__(self, name: str, own: AlertmanagerSettings, settings: Settings) -> None:
        super().__init__(name, own, settings)
        self.resend_s = own.resend_s
        self._urls = [url.removesuffix("/api/v2/alerts") for url in own.urls]
        self._headers = {}
        if own.username:
            pair = f"{own.username}:{self._secret('password', own.password, own.password_file)}"
            self._headers["authorization"] = f"Basic {base64.b64encode(pair.encode()).decode()}"
        elif token := (reveal(own.password, own.password_file) or "").strip():
            if not (token.isascii() and token.isprintable()):
                raise ClosecallError(f"paging.{name}: a bearer token must be one line of ASCII")
            self._headers["authorization"] = f"Bearer {token}"
        self._ended: dict[str, tuple[float, dict[str, Any]]] = {}
        self._pool = ThreadPoolExecutor(len(self._urls))
        self._posts: dict[str, Future[None]] = {}  # the latest to each replica

    def disconnect(self) -> None:
        self._pool.shutdown()
        super().disconnect()

    def _explain(self, reply: str) -> str:
        return "" if self._headers else reply

    def _labels(self, incident: Incident) -> dict[str, str]:
        """An alert's identity, so only what never changes."""
        page, alert = incident.opened_by, incident.opened_by.alert
        name = "PageUndelivered" if page.undelivered_to else _NAMES.get(alert.kind, "Conjunction")
        labels = {
            "alertname": "ClosecallTest" if page.test else name,
            "service": "closecall",
            "severity": "critical" if page.wake else "info" if alert.kind == "expected" else "warning",
            "incident": self._settings.kafka.prefix + incident.key,
        }
        if alert.event_id:
            labels["event_id"] = slug(alert.event_id)
        if alert.objects:
            labels |= {"satellite": plain(alert.objects[0].id, 24), "secondary": plain(alert.objects[1].id, 24)}
        return labels | ({"opened_at_level": alert.level} if alert.level else {})

    def _alert(self, incident: Incident, now_s: float, ended: bool = False) -> dict[str, Any]:
        page = incident.opened_by.model_copy(update={"alert": incident.latest})
        tca = page.alert.tca
        # Left to Alertmanager's own timeout, a dead pager would announce that the risk is over.
        ends_s = now_s + FEED_LIFE_S if tca is None else tca.timestamp() + GRACE_S
        ends_s = now_s if ended else now_s + TEST_LIFE_S if page.test else ends_s
        link = self._link(page)
        return {
            "labels": self._labels(incident),
            "annotations": {"summary": first_line(page, now_s), "description": plain(page.alert.reason), "link": link},
            "startsAt": _stamp(min(incident.opened_by.alert.time.timestamp(), now_s - 1, ends_s - 1)),
            "endsAt": _stamp(ends_s),
            "generatorURL": link,
        }

    def _send(self, alerts: list[dict[str, Any]]) -> None:
        """To every replica. One that takes it is enough to notify, and the others get it with the next resend."""
        body = json.dumps(alerts).encode()
        # One that still hangs on an earlier request is left out. The one that answered that request is free.
        free = [url for url in self._urls if url not in self._posts or self._posts[url].done()]
        posts = {url: self._pool.submit(self._post, f"{url}/api/v2/alerts", body, self._headers) for url in free}
        self._posts |= posts
        if all(post.exception() for post in as_completed(posts.values())):
            errors = [error for post in posts.values() if (error := post.exception())]
            raise next((error for error in errors if not isinstance(error, Refused)), errors[0])
        wait(posts.values(), STRAGGLER_S)
        for url, post in posts.items():
            if cause := post.exception() if post.done() else "it is slow to answer":
                log.warning("a replica is failing", extra={"sink": self.name, "replica": url, "cause": str(cause)})

    def announce(self, page: Page, decision: Decision, now_s: float) -> Call | None:
        if decision.incident is None:
            return None
        self._ended.pop(decision.incident.key, None)
        alert = self._alert(decision.incident, now_s)
        verb = f"fire {alert['labels']['severity']}" if decision.opens else "update"
        return Call(verb, alert["annotations"]["summary"], partial(self._send, [alert]))

    def close(self, incident: Incident, now_s: float) -> Call | None:
        alert = self._alert(incident, now_s, ended=True)

        def end() -> None:
            self._send([alert])
            self._ended[incident.key] = now_s, alert

        return Call("end", alert["labels"]["incident"], end)

    def resend(self, incidents: Iterable[Incident], now_s: float) -> None:
        self._ended = {key: ended for key, ended in self._ended.items() if now_s - ended[0] < RESEND_ENDED_S}
        alerts = [self._alert(incident, now_s) for incident in incidents] + [a for _, a in self._ended.values()]
        try:
            # Even an empty list is sent: it shows that Alertmanager is down before a page has to.
            for start in range(0, max(len(alerts), 1), BATCH):
                self._send(alerts[start : start + BATCH])
        except Refused as refusal:
            raise Unavailable(str(refusal)) from None
