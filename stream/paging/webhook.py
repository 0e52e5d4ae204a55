"""Webhooks signed as Standard Webhooks lays down."""

import base64
import hmac
import json
import time
from functools import partial

import httpx

from closecall.schemas.errors import ClosecallError
from closecall.schemas.settings import Settings
from closecall.schemas.settings.paging import WebhookSettings
from closecall.stream.paging.incidents import Decision, Page, slug
from closecall.stream.paging.sink import Call, HttpSink
from closecall.stream.paging.wording import first_line


def _is_web_address(url: str) -> bool:
    try:
        parts = httpx.URL(url)
    except (httpx.InvalidURL, ValueError):
        return False
    return parts.scheme in ("http", "https") and bool(parts.host) and 0 < (parts.port or 80) < 65536


class Webhook(HttpSink):
    def __init__(self, name: str, own: WebhookSettings, settings: Settings) -> None:
        super().__init__(name, own, settings)
        self._url = self._secret("url", own.url, own.url_file)
        if not _is_web_address(self._url):
            raise ClosecallError(f"paging.{name}: url must be http://HOST[:PORT][/PATH] or https://...")
        encoded = self._secret("secret", own.secret, own.secret_file).removeprefix("whsec_").rstrip("=")
        try:
            self._key = base64.b64decode(encoded + "=" * (-len(encoded) % 4), validate=True)
        except ValueError:
            self._key = b""
        if len(self._key) < 24:
            raise ClosecallError(f"paging.{name}: secret must be whsec_ and at least 24 random bytes in base64")

    def _send(self, message_id: str, body: bytes) -> None:
        timestamp = str(int(time.time()))
        signature = hmac.digest(self._key, f"{message_id}.{timestamp}.".encode() + body, "sha256")
        headers = {
            "webhook-id": message_id,
            "webhook-timestamp": timestamp,
            "webhook-signature": f"v1,{base64.b64encode(signature).decode()}",
        }
        self._post(self._url, body, headers)

    def announce(self, page: Page, decision: Decision, now_s: float) -> Call:
        kind = "test" if page.test else "undelivered" if page.undelivered_to else page.alert.kind
        summary = first_line(page, now_s)
        data = page.model_dump(mode="json") | {"summary": summary, "link": self._link(page)}
        body = {"type": f"closecall.{kind}", "timestamp": page.alert.time.isoformat(), "data": data}
        message_id = slug(page.id)  # a full stop would blur what is signed
        return Call(
            "wake" if page.wake else "inform", summary, partial(self._send, message_id, json.dumps(body).encode())
        )
