"""PagerDuty Events API v2. What wakes is an alert event; what only informs is a change event, which never notifies."""

import json
from functools import partial
from typing import Any

from closecall.schemas.settings import Settings
from closecall.schemas.settings.paging import PagerDutySettings
from closecall.stream.paging.incidents import ENDINGS, Decision, Incident, Page
from closecall.stream.paging.sink import Call, HttpSink
from closecall.stream.paging.wording import first_line, plain

MAX_SUMMARY = 1024


class PagerDuty(HttpSink):
    def __init__(self, name: str, own: PagerDutySettings, settings: Settings) -> None:
        self._url = own.url.removesuffix("/v2/enqueue")
        super().__init__(name, own, settings)
        self._routing_key = self._secret("routing_key", own.routing_key, own.routing_key_file)

    def _explain(self, reply: str) -> str:
        return reply.replace(self._routing_key, "***")

    def _send(self, path: str, event: dict[str, Any]) -> None:
        self._post(self._url + path, json.dumps(event | {"routing_key": self._routing_key}).encode())

    def _dedup_key(self, incident: Incident) -> str:
        return self._settings.kafka.prefix + incident.key

    def announce(self, page: Page, decision: Decision, now_s: float) -> Call | None:
        alert = page.alert
        if alert.kind in ENDINGS and not self.route.informs:
            return None  # closing the incidents says it
        summary = first_line(page, now_s)[:MAX_SUMMARY]
        facts = {"kind", "level", "previous_level", "tca", "commit_point", "pc", "pc_trend", "urgency", "next_cdm"}
        payload = {
            "summary": summary,
            "source": "closecall",
            "timestamp": alert.time.isoformat(),
            "custom_details": {"reason": plain(alert.reason)} | alert.model_dump(mode="json", include=facts),
        }
        event = {"payload": payload, "links": [{"href": self._link(page), "text": "Open in closecall"}]}
        incident = decision.incident
        # A change event would not show on an incident that still says EXECUTE. A repeated trigger does, and is silent.
        if incident is None or not (page.wake or (alert.kind == "lowered" and incident.opened_by.wake)):
            return Call("change", summary, partial(self._send, "/v2/change/enqueue", event))
        # Both of these severities are of high urgency, where a service goes by severity.
        payload |= {"severity": "error" if alert.level == "plan" and not alert.red else "critical", "class": alert.kind}
        if alert.objects:
            payload["component"] = plain(alert.objects[0].id, 24)
        trigger = event | {"event_action": "trigger", "dedup_key": self._dedup_key(incident)}
        return Call("trigger" if page.wake else "update", summary, partial(self._send, "/v2/enqueue", trigger))

    def close(self, incident: Incident, now_s: float) -> Call | None:
        if not incident.opened_by.wake:
            return None
        key = self._dedup_key(incident)
        return Call("resolve", key, partial(self._send, "/v2/enqueue", {"event_action": "resolve", "dedup_key": key}))
