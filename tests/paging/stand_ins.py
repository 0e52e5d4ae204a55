"""Loopback stand-ins that hold closecall to each vendor's documented rules, and the real Alertmanager."""

import base64
import json
import shutil
import threading
import time
from datetime import datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import httpx
from standardwebhooks import Webhook, WebhookVerificationError

from deploy.local.process import LOOPBACK, Server, Unavailable, free_port

ROUTING_KEY = "0123456789abcdef0123456789abcdef"
SIGNING_SECRET = "whsec_" + base64.b64encode(b"a signing secret for tests only!").decode()


def until(condition, what="the condition", timeout_s=60):
    """Wait for `condition()` to be true, and return its value."""
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline, f"waited {timeout_s} s for {what}"
        time.sleep(0.03)
    return value


class Receiver:
    """Takes any JSON. `script` holds answers to give first; `down` is a status to give meanwhile."""

    def __init__(self):
        self.requests, self.accepted, self.script, self.down = [], [], [], None
        self.answering = threading.Event()  # clear it and requests hang
        self.answering.set()
        lock, receiver = threading.Lock(), self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                body = self.rfile.read(int(self.headers["content-length"]))
                headers = {name.lower(): value for name, value in self.headers.items()}
                receiver.requests.append((self.path, headers, body))
                receiver.answering.wait(60)
                with lock:
                    status, reply, reply_headers = receiver._answer(self.path, headers, body)
                self.send_response(status)
                for name, value in (reply_headers | {"content-length": len(reply)}).items():
                    self.send_header(name, str(value))
                self.end_headers()
                self.wfile.write(reply.encode())

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer((LOOPBACK, 0), Handler)
        self._server.handle_error = lambda *_: None  # a client that has given up
        self.address = f"{LOOPBACK}:{self._server.server_port}"
        self.url = f"http://{self.address}"

    def _answer(self, path, headers, body):
        if self.script:
            return self.script.pop(0)
        return (self.down, "", {}) if self.down else (*self.take(path, headers, body), {})

    def take(self, path, headers, body):
        self.accepted.append(json.loads(body))
        return 200, ""

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.answering.set()
        self._server.shutdown()
        self._server.server_close()


class SignedReceiver(Receiver):
    def take(self, path, headers, body):
        try:
            self.accepted.append(Webhook(SIGNING_SECRET).verify(body, headers))
        except WebhookVerificationError:
            return 401, ""
        return 204, ""

    @property
    def kinds(self):
        return [message["type"].removeprefix("closecall.") for message in self.accepted]


class PagerDutyStandIn(Receiver):
    """Events API v2. A trigger notifies only if no alert is open under its key."""

    def __init__(self, limit=120, period_s=60):
        super().__init__()
        self.open, self.notified, self.changes, self.throttled = {}, [], [], 0
        self._limit, self._period_s, self._times = limit, period_s, []

    def take(self, path, headers, body):
        self._times = [at for at in self._times if time.monotonic() - at < self._period_s]
        if len(self._times) >= self._limit:
            self.throttled += 1
            return 429, ""
        self._times.append(time.monotonic())
        event = json.loads(body)
        if path not in ("/v2/enqueue", "/v2/change/enqueue"):
            return 404, ""
        if fault := self._fault(event, len(body), change="change" in path):
            return 400, json.dumps({"status": "invalid event", "errors": [fault]})
        self.accepted.append(event)
        if "change" in path:
            self.changes.append(event["payload"]["summary"])
        elif event["event_action"] == "resolve":
            self.open.pop(event["dedup_key"], None)
        elif event["dedup_key"] not in self.open:
            self.open[event["dedup_key"]] = event
            self.notified.append(event["payload"]["summary"])
        return 202, json.dumps({"status": "success"})

    @staticmethod
    def _fault(event, size, change):
        payload, action = event.get("payload", {}), event.get("event_action")
        rules = {
            f"routing key {event.get('routing_key')} is invalid": event.get("routing_key") == ROUTING_KEY,
            "too large": size <= 512 * 1024,
            "a link needs an href": all(link.get("href") for link in event.get("links", [])),
        }
        if not change:
            rules["event_action"] = action in ("trigger", "acknowledge", "resolve")
            rules["dedup_key"] = 0 < len(event.get("dedup_key", "")) <= 255
        if change or action == "trigger":
            rules["summary"] = 0 < len(payload.get("summary", "")) <= 1024
            rules["timestamp"] = datetime.fromisoformat(payload["timestamp"]).tzinfo is not None
        if action == "trigger":
            rules["source"] = bool(payload.get("source"))
            rules["severity"] = payload.get("severity") in ("critical", "error", "warning", "info")
        return next((rule for rule, holds in rules.items() if not holds), None)


class LocalAlertmanager(Server):
    """It notifies `receiver` at once, of each incident by itself."""

    def __init__(self, folder, receiver):
        super().__init__(folder, free_port())
        self.url = f"http://{LOOPBACK}:{self.port}"
        config = {
            "route": {"receiver": "test", "group_by": ["incident"], "group_wait": "0s", "group_interval": "200ms"},
            "receivers": [{"name": "test", "webhook_configs": [{"url": receiver.url, "send_resolved": True}]}],
        }
        (folder / "alertmanager.yml").write_text(json.dumps(config))

    def command(self):
        binary = shutil.which("prometheus-alertmanager") or shutil.which("alertmanager")
        if binary is None:
            raise Unavailable("these tests need Alertmanager: apt install prometheus-alertmanager")
        listen = [f"--web.listen-address={LOOPBACK}:{self.port}", "--cluster.listen-address="]
        return [binary, "--config.file=alertmanager.yml", f"--storage.path={self.folder / 'data'}", *listen]

    def firing(self):
        return httpx.get(f"{self.url}/api/v2/alerts", trust_env=False, timeout=30).json()
