"""The sinks that the settings name."""

from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

from closecall.schemas.errors import ClosecallError
from closecall.schemas.settings import Settings
from closecall.schemas.settings.paging import SinkSettings
from closecall.stream.paging.alertmanager import Alertmanager
from closecall.stream.paging.chat import Chat
from closecall.stream.paging.incidents import Decision, Page
from closecall.stream.paging.pagerduty import PagerDuty
from closecall.stream.paging.sink import Call, Sink
from closecall.stream.paging.webhook import Webhook
from closecall.stream.paging.wording import first_line

Show = Callable[[str], None]  # given one, the pager shows its calls and makes none

_KINDS: dict[str, Callable[[str, Any, Settings], Sink]] = {
    "pagerduty": PagerDuty,
    "alertmanager": Alertmanager,
    "webhook": Webhook,
    "apprise": Chat,
}


class _Preview(Sink):
    """Stands in for the sinks in a dry run that has none, to show the default routing."""

    def announce(self, page: Page, decision: Decision, now_s: float) -> Call:
        return Call("wake" if page.wake else "inform", first_line(page, now_s), lambda: None)


def open_sinks(settings: Settings, stack: ExitStack, dry_run: bool = False) -> list[Sink]:
    sinks = []
    for kind, build in _KINDS.items():
        for name, own in getattr(settings.paging, kind).items():
            sinks.append(build(f"{kind}.{name}", own, settings))
            stack.callback(sinks[-1].disconnect)
    if not sinks and dry_run:
        return [_Preview("preview", SinkSettings(), settings)]
    if not sinks:
        tables = ", ".join(f"[paging.{kind}.NAME]" for kind in _KINDS)
        raise ClosecallError(f"no sink is set, so nobody would be paged: add one of {tables} to the settings")
    return sinks


def make_or_show(show: Show | None, sink: Sink, call: Call) -> None:
    if show is None:
        call.make()
    else:
        show(f"{sink.name}  {call.verb}  {call.text}")
