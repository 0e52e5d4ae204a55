"""Chat, SMS and mail, through Apprise."""

import logging
from functools import partial

from closecall.schemas.errors import ClosecallError
from closecall.schemas.settings import Settings
from closecall.schemas.settings.paging import AppriseSettings
from closecall.stream.paging.incidents import ENDINGS, Decision, Page
from closecall.stream.paging.sink import Call, Sink, Unavailable
from closecall.stream.paging.wording import first_line, heading, plain


class Chat(Sink):
    def __init__(self, name: str, own: AppriseSettings, settings: Settings) -> None:
        super().__init__(name, own, settings)
        url = self._secret("url", own.url, own.url_file)
        try:
            import apprise
        except ImportError:
            raise ClosecallError(f"paging.{name} needs Apprise: install closecall with its `apprise` extra") from None
        logging.getLogger("urllib3").setLevel(logging.CRITICAL)  # its warnings quote the URL, which is the secret
        self._apprise = apprise.Apprise()
        if not self._apprise.add(url):
            raise ClosecallError(f"paging.{name}: Apprise does not understand this url")
        if len(self._apprise) != 1:
            # Trying again for one of them would repeat the message on the others.
            raise ClosecallError(f"paging.{name}: url names {len(self._apprise)} services: give each a sink of its own")
        self._service = self._apprise[0]

    def _send(self, title: str, body: str, notify_type: str) -> None:
        # Apprise returns only success or failure, so every failure is taken as one that can pass.
        if not self._apprise.notify(body=body, title=title, notify_type=notify_type, body_format="text"):
            raise Unavailable(f"Apprise could not notify {self._service.service_name}")

    def announce(self, page: Page, decision: Decision, now_s: float) -> Call:
        alert = page.alert
        line = first_line(page, now_s)
        rest = [plain(alert.reason), self._link(page)] if alert.objects else [self._link(page)]
        # A service with no titles, such as SMS, gets the title as its first line. One with short titles would cut it.
        fits = not 0 < self._service.title_maxlen < len(line)
        title, body = (line, rest) if fits else (heading(page), [line, *rest])
        notify_type = "failure" if page.wake else "success" if alert.kind in ENDINGS else "info"
        return Call("wake" if page.wake else "inform", line, partial(self._send, title, "\n".join(body), notify_type))
