"""Reaching Redis: the client, a check of how the server is set up, and errors that fit on one line."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.resources import files
from typing import Any
from urllib.parse import urlsplit

from redis import AuthenticationError, Redis, RedisError, ResponseError, Sentinel
from redis.backoff import NoBackoff
from redis.retry import Retry
from redis.sentinel import MasterNotFoundError

from closecall.schemas.errors import ClosecallError
from closecall.schemas.settings.kafka import split_addresses
from closecall.schemas.settings.redis import RedisSettings
from closecall.schemas.settings.service import reveal
from closecall.stream.live.tls import tls_context

OLDEST_VERSION = 7  # the first with script flags


def open_redis(settings: RedisSettings, timeout_s: float = 10.0) -> Redis:
    """A client that connects on first use, and never repeats a command by itself."""
    url = urlsplit(settings.url)
    link: dict[str, Any] = {
        "socket_timeout": timeout_s,
        "socket_connect_timeout": timeout_s,
        "retry": Retry(NoBackoff(), 0),
        "protocol": 2,
    }
    if url.scheme == "rediss":
        tls_context(settings.ca_file, settings.cert_file, settings.key_file)  # names a file that cannot be read
        link |= {"ssl": True, "ssl_check_hostname": True, "ssl_ca_certs": settings.ca_file}
        link |= {"ssl_certfile": settings.cert_file, "ssl_keyfile": settings.key_file}
    login: dict[str, Any] = {
        "db": int(url.path.strip("/") or 0),
        "username": settings.username,
        "password": reveal(settings.password, settings.password_file),
    }
    if settings.sentinels is None:
        return Redis(url.hostname or "", url.port or 6379, **link, **login)
    addresses = [(host.strip("[]"), port) for host, port in split_addresses(settings.sentinels, 26379)]
    password = reveal(settings.sentinel_password, settings.sentinel_password_file)
    sentinel = Sentinel(addresses, sentinel_kwargs=link | {"password": password})
    client: Redis = sentinel.master_for(settings.sentinel_service, **link, **login)
    return client


def script(redis: Redis, name: str) -> Any:
    """One of the Lua files beside this module, to be called with keys and arguments."""
    return redis.register_script(files(__package__).joinpath(f"{name}.lua").read_bytes())


def _place(settings: RedisSettings) -> str:
    return f"Redis behind the Sentinels {settings.sentinels}" if settings.sentinels else f"Redis at {settings.url}"


@contextmanager
def redis_errors(settings: RedisSettings) -> Iterator[None]:
    """Turn the client's errors into one line. Some of them quote a command or a connection, with its password."""
    try:
        yield
    except RedisError as error:
        if untrusted := re.search(r"certificate verify failed[\w :,.-]*", str(error)):
            cause = untrusted[0].strip()
        elif isinstance(error, MasterNotFoundError):
            cause = f"none names a master {settings.sentinel_service!r}: check the addresses, name and their password"
        elif isinstance(error, AuthenticationError):
            cause = "the user name or password is missing or was refused"
        else:
            cause = str(error).rpartition("caused error: ")[2].partition(", with args beginning")[0]
        raise ClosecallError(f"{_place(settings)}: {cause}"[:400]) from None


def check_redis(redis: Redis, settings: RedisSettings) -> list[str]:
    """Raises if the server cannot be used. Returns a warning for each way in which it could lose data."""
    with redis_errors(settings):
        info: Any = redis.info()
        config: Any = {}
        with suppress(ResponseError):  # hosted services often forbid CONFIG
            config = redis.config_get("appendfsync")
    if int(str(info["redis_version"]).partition(".")[0]) < OLDEST_VERSION:
        raise ClosecallError(f"{_place(settings)}: version {info['redis_version']} is older than {OLDEST_VERSION}")
    if info.get("cluster_enabled"):
        raise ClosecallError(f"{_place(settings)}: Redis Cluster cannot commit several keys at once; use one primary")
    warnings = []
    if (policy := info.get("maxmemory_policy", "noeviction")) != "noeviction":
        warnings.append(f"Redis may evict open events (maxmemory-policy {policy}): set noeviction")
    if not info.get("aof_enabled"):
        warnings.append("Redis does not persist each write, so a restart repeats alerts: set appendonly yes")
    elif (fsync := config.get("appendfsync", "always")) != "always":
        warnings.append(f"Redis may lose its last writes (appendfsync {fsync}), which repeats alerts: set always")
    return warnings
