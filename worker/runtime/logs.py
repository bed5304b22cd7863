"""Logs: one JSON object a line, on standard error."""

import json
import logging
import os
import re
import socket
from collections import defaultdict
from collections.abc import Iterable
from datetime import UTC, datetime

_PASSWORDS = re.compile(r"(?<=://)([^\s/:@]*:)\S*(?=@)|(password=)[^\s&]*")


def without_passwords(text: str) -> str:
    """Mask the passwords in any URLs that the text holds."""
    return _PASSWORDS.sub(lambda found: f"{found[1] or found[2]}***", text)


def worker_name() -> str:
    """This process, as the audit trail names it."""
    return f"worker:{socket.gethostname()}:{os.getpid()}"


class JsonFormatter(logging.Formatter):
    """One JSON object for each log record, with passwords masked."""

    def format(self, record: logging.LogRecord) -> str:
        line = {
            "at": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "pid": record.process,
            "message": without_passwords(record.getMessage()),
            **getattr(record, "fields", {}),
        }
        if record.exc_info:
            line["exception"] = without_passwords(self.formatException(record.exc_info))
        return json.dumps(line)


def fields(**values: object) -> dict[str, object]:
    """The `extra` of a logging call that adds these values to its line."""
    return {"fields": values}


def log_grouped(log: logging.Logger, events: Iterable[tuple[str, str]]) -> None:
    """Log pairs of what happened and to which request id, as one line for each thing that happened."""
    request_ids = defaultdict(list)
    for event, request_id in events:
        request_ids[event].append(request_id)
    for event, ids in request_ids.items():
        log.info(event, extra=fields(request_ids=ids))


def configure(level_name: str) -> None:
    """Log at this level, and libraries' warnings only, unless the level is debug."""
    level = logging.getLevelNamesMapping()[level_name.upper()]
    library_level = level if level == logging.DEBUG else max(level, logging.WARNING)
    handler = logging.StreamHandler()
    handler.setFormatter(JsonFormatter())
    logging.basicConfig(handlers=[handler], level=library_level, force=True)
    logging.getLogger("worker").setLevel(level)
    logging.captureWarnings(True)
