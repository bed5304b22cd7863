"""Logs: one JSON object a line, on standard error."""

import json
import logging
import os
import re
import socket
from collections import defaultdict
from collections.abc import Iterable
from datetime import UTC, datetime
from typing import Any

_PASSWORDS = re.compile(r"(?<=://)([^\s/:@]*:)\S*(?=@)|(password=)[^\s&]*")


def without_passwords(text: str) -> str:
    return _PASSWORDS.sub(lambda found: f"{found[1] or found[2]}***", text)


def worker_name() -> str:
    """This process, as the audit trail names it."""
    return f"worker:{socket.gethostname()}:{os.getpid()}"


class JsonFormatter(logging.Formatter):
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


def fields(**values: Any) -> dict[str, Any]:
    """The `extra` of a logging call that adds these values to its line."""
    return {"fields": values}


def by_outcome(log: logging.Logger, outcomes: Iterable[tuple[str, str]], **values: Any) -> None:
    """Log pairs of what happened and to which request, as one line for each kind."""
    request_ids = defaultdict(list)
    for outcome, request_id in outcomes:
        request_ids[outcome].append(request_id)
    for outcome, ids in request_ids.items():
        log.info(outcome, extra=fields(**values, request_ids=ids))


def configure(level: str) -> None:
    """Log at `level`, and libraries' warnings only, unless the level is debug."""
    handler, ours = logging.StreamHandler(), logging.getLevelNamesMapping()[level.upper()]
    handler.setFormatter(JsonFormatter())
    logging.basicConfig(handlers=[handler], level=ours if level == "debug" else max(ours, logging.WARNING), force=True)
    logging.getLogger("worker").setLevel(ours)
    logging.captureWarnings(True)
