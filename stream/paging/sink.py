"""What all sinks share: the shape of a call, its two ways to fail, and HTTP that keeps secrets out of errors."""

import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from email.utils import parsedate_to_datetime
from pathlib import Path

import httpx
from pydantic import SecretStr

from closecall.schemas.errors import ClosecallError, printable
from closecall.schemas.settings import Settings
from closecall.schemas.settings.paging import SinkSettings
from closecall.schemas.settings.service import reveal
from closecall.stream.paging.incidents import Decision, Incident, Page
from closecall.stream.paging.routing import Route

# These say that this very request will never do. A 401, 403, 404 or redirect can be mended while the page waits.
_PERMANENT = {400, 410, 413, 415, 422}
_MAX_RETRY_AFTER_S = 3600.0


class Refused(Exception):
    """The sink will never take this."""


class Unavailable(Exception):
    """The sink may take it later."""

    def __init__(self, cause: str, retry_after_s: float = 0.0) -> None:
        super().__init__(cause)
        self.retry_after_s = retry_after_s


@dataclass(frozen=True)
class Call:
    """One request, ready to be made or, in a dry run, shown."""

    verb: str
    text: str
    make: Callable[[], None]


class Sink:
    """A sink that only takes messages. One that holds incidents overrides `close`, and `resend` if it forgets them."""

    resend_s: float | None = None

    def __init__(self, name: str, own: SinkSettings, settings: Settings) -> None:
        self.name = name
        self.route = Route(own)
        self._settings = settings

    def announce(self, page: Page, decision: Decision, now_s: float) -> Call | None:
        raise NotImplementedError

    def close(self, incident: Incident, now_s: float) -> Call | None:
        return None

    def resend(self, incidents: Iterable[Incident], now_s: float) -> None:
        pass

    def disconnect(self) -> None:
        pass

    def _link(self, page: Page) -> str:
        return self._settings.board.link(None if page.test else page.alert.event_id)

    def _secret(self, field: str, value: SecretStr | None, file: Path | None) -> str:
        if secret := (reveal(value, file) or "").strip():
            return secret
        variable = f"CLOSECALL_PAGING__{self.name.replace('.', '__')}__{field}".upper()
        raise ClosecallError(f"paging.{self.name}: no {field}: set {variable}, or {field}_file")


def _retry_after_s(header: str) -> float:
    try:
        wait_s = int(header) if header.isdigit() else parsedate_to_datetime(header).timestamp() - time.time()
    except (ValueError, OverflowError):
        return 0.0
    return min(max(wait_s, 0.0), _MAX_RETRY_AFTER_S)


class HttpSink(Sink):
    def __init__(self, name: str, own: SinkSettings, settings: Settings) -> None:
        super().__init__(name, own, settings)
        self._client = httpx.Client(
            timeout=settings.paging.timeout_s,
            follow_redirects=False,
            headers={"content-type": "application/json", "user-agent": "closecall"},
        )

    def disconnect(self) -> None:
        self._client.close()

    def _explain(self, reply: str) -> str:
        """The part of an error reply that is safe to show. A reply can repeat the request's secrets."""
        return ""

    def _post(self, url: str, body: bytes, headers: dict[str, str] | None = None) -> None:
        try:
            with self._client.stream("POST", url, content=body, headers=headers) as response:
                if response.is_success:
                    return
                reply = next(response.iter_text(), "")  # one read: a reply may be endless
        except (httpx.HTTPError, httpx.InvalidURL, UnicodeError) as error:
            # Only the system's own words: the others can quote the URL or a header.
            detail = f": {error}" if str(error).startswith(("[Errno", "[SSL")) else ""
            raise Unavailable(f"{type(error).__name__}{detail}") from None
        cause = f"HTTP {response.status_code} {printable(self._explain(reply))[:200]}".strip()
        if response.status_code in _PERMANENT:
            raise Refused(cause)
        raise Unavailable(cause, _retry_after_s(response.headers.get("retry-after", "").strip()))
