"""Requests to Space-Track, through the `spacetrack` package, with each way of failing told apart."""

import functools
import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from closecall.schemas.errors import ClosecallError, printable
from closecall.schemas.settings.feeds import SpaceTrackSettings
from closecall.schemas.settings.service import reveal
from closecall.stream.feeds.cursor import Row

try:
    import httpx2
    from rush.stores.dictionary import DictionaryStore
    from spacetrack import AuthenticationError, SpaceTrackClient
except ImportError:
    raise ClosecallError("this feed needs the `spacetrack` extra: pip install '.[spacetrack]'") from None


class ProviderError(ClosecallError):
    """No usable reply. The provider may have served the query all the same, so it counts."""


class Refused(ProviderError):
    """The provider was not reached, or said no. No data was retrieved, so the query may be sent again."""


class Unreached(Refused):
    """The provider never saw the request."""


class LoginFailed(Refused):
    pass


class _NoMemory(DictionaryStore):
    """Turns off the package's throttle, which forgets at a restart and sleeps through SIGTERM: we have the ledger."""

    def get(self, key: str) -> None:
        self.store.clear()


_tls_context = functools.cache(httpx2.create_ssl_context)  # loading the certificates is slow


class Provider:
    """`before_request(is_query)` runs before every request, also those that the package adds, and may raise."""

    def __init__(self, settings: SpaceTrackSettings, cache: Path, before_request: Callable[[bool], None]) -> None:
        self._password = reveal(settings.password, settings.password_file) or ""
        if not (settings.identity and self._password):
            raise ClosecallError(
                "Space-Track needs a login: set CLOSECALL_FEEDS__SPACETRACK__IDENTITY, and "
                "CLOSECALL_FEEDS__SPACETRACK__PASSWORD or feeds.spacetrack.password_file"
            )
        self._settings, self._cache, self._before_request = settings, cache, before_request
        self._querying = False  # the last request was a query, not a login or a look at the class's fields
        self._place = f"Space-Track at {settings.url}"
        hooks: dict[str, list[Callable[..., Any]]] = {
            "request": [self._note_request],
            "response": [self._check_status],
        }
        self._http = httpx2.Client(timeout=settings.timeout_s, event_hooks=hooks, verify=_tls_context())
        self._client = SpaceTrackClient(
            settings.identity, self._password, settings.url, _NoMemory(), httpx_client=self._http, cache_path=cache
        )

    def log_in(self) -> None:
        """Begin a new session. It shows that the provider is there and takes the password, and retrieves nothing."""
        self._forget_session()
        with self._errors():
            self._client.authenticate()

    def query(self, **predicates: object) -> list[Row]:
        with self._errors():
            text = self._client.generic_request(self._settings.request_class, **predicates, format="json")
            rows = json.loads(text) if text.strip() else []
        for row in rows[:1] if isinstance(rows, list) else [rows]:
            if isinstance(row, dict) and "error" in row:
                raise Refused(f"{self._place}: {self._quote(str(row['error']))}")
        if not isinstance(rows, list) or not all(isinstance(row, dict) for row in rows):
            raise ProviderError(f"{self._place}: the reply is not a list of CDMs: {self._quote(text)}")
        return rows

    def close(self) -> None:
        """Without logging out, which would cost a request: the session lapses by itself."""
        self._forget_session()
        self._client.close()

    def _forget_session(self) -> None:
        self._client.base_url = self._settings.url  # the package's only way
        self._http.cookies.clear()

    def _note_request(self, request: httpx2.Request) -> None:
        self._querying = "/query/" in request.url.path
        self._before_request(self._querying)

    def _unusable(self, cause: str) -> ProviderError:
        """A fault in the new login after a 401 does not use up the poll."""
        return (ProviderError if self._querying else Refused)(f"{self._place}: {cause}")

    def _check_status(self, response: httpx2.Response) -> None:
        """The package answers a 401 with one new login. Its own retry of a rate limit is not wanted."""
        login = response.request.url.path.endswith("/login")
        if response.is_error and (login or response.status_code != 401):
            response.read()
            if login and response.status_code in (401, 403):
                raise AuthenticationError
            raise Refused(f"{self._place}: status {response.status_code}: {self._quote(response.text)}")

    @contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except AuthenticationError:
            raise LoginFailed(f"{self._place}: the login failed; check the identity and the password") from None
        except httpx2.HTTPStatusError as error:
            status = error.response.status_code
            hint = f"; may this account read the class {self._settings.request_class}?" if status == 401 else ""
            raise Refused(f"{self._place}: status {status}{hint}") from None
        except (httpx2.ConnectError, httpx2.ConnectTimeout, httpx2.ProxyError) as error:
            raise Unreached(f"{self._place}: cannot connect: {error}") from None
        except httpx2.HTTPError as error:
            raise self._unusable(f"the reply broke off: {str(error) or type(error).__name__}") from None
        except (ValueError, KeyError, TypeError) as error:  # not JSON, or a class described in an unknown way
            raise self._unusable(f"cannot understand the reply: {self._quote(str(error))}") from None
        except OSError as error:
            raise Refused(f"{error.filename or self._cache}: {error.strerror}") from None

    def _quote(self, text: str) -> str:
        return printable(" ".join(text.replace(self._password, "***").split()))[:200]
