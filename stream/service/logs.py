"""Logs on standard error, one line a record. Fields go in `extra`: `log.info("joined", extra={"partitions": 3})`."""

import json
import logging
import sys
from datetime import UTC, datetime
from typing import Any

from closecall.schemas.errors import printable
from closecall.schemas.settings.service import ServiceSettings

_STANDARD = {*logging.makeLogRecord({}).__dict__, "message", "asctime", "taskName"}
# These log each retry, and at lower levels whole requests and URLs, which can hold secrets. What goes wrong in them
# reaches closecall as an exception or as missing progress, and is reported once from there.
_LIBRARY_LEVELS = {
    "kafka": logging.CRITICAL,
    "aiokafka": logging.CRITICAL,
    "faust": logging.CRITICAL,
    "mode": logging.CRITICAL,
    "apprise": logging.CRITICAL,
}


class _Formatter(logging.Formatter):
    def __init__(self, service: str, as_json: bool) -> None:
        super().__init__()
        self._service = service
        self._as_json = as_json

    def format(self, record: logging.LogRecord) -> str:
        time = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")
        level = record.levelname.lower()
        fields: dict[str, Any] = {key: value for key, value in record.__dict__.items() if key not in _STANDARD}
        if record.exc_info:
            fields["traceback"] = self.formatException(record.exc_info)
        if self._as_json:
            head = {"time": time, "level": level, "service": self._service, "message": record.getMessage()}
            return json.dumps(head | fields, default=str)
        details = "".join(f" {key}={value}" for key, value in fields.items())
        return printable(f"{time} {level:7} {self._service}: {record.getMessage()}{details}")


def configure_logging(service: str, settings: ServiceSettings) -> None:
    as_json = settings.log_format == "json" or (settings.log_format == "auto" and not sys.stderr.isatty())
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_Formatter(service, as_json))
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.captureWarnings(True)
    logging.getLogger("closecall").setLevel(settings.log_level.upper())
    for library, level in _LIBRARY_LEVELS.items():
        logging.getLogger(library).setLevel(level)
