"""Logs on standard error: a JSON object on each line, or `name=value` pairs on a terminal."""

import json
import logging
import sys
from datetime import UTC, datetime
from typing import Any

_logger = logging.getLogger("service")


def log(event: str, level: int = logging.INFO, cause: BaseException | None = None, **fields: Any) -> None:
    _logger.log(level, event, exc_info=cause, extra={"fields": fields})


def start_logging() -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_Lines(for_people=sys.stderr.isatty()))
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.captureWarnings(True)
    for name in ("service", "swarm"):
        logging.getLogger(name).setLevel(logging.INFO)


class _Lines(logging.Formatter):
    """Values are quoted in either form, so text from a request can never forge a line."""

    def __init__(self, for_people: bool) -> None:
        super().__init__()
        self._for_people = for_people

    def format(self, record: logging.LogRecord) -> str:
        time, fields = datetime.fromtimestamp(record.created, UTC), getattr(record, "fields", {})
        trace = self.formatException(record.exc_info) if record.exc_info else None
        if self._for_people:
            pairs = "".join(f" {name}={value!r}" for name, value in fields.items())
            line = f"{time.astimezone():%H:%M:%S} {record.levelname.lower()}: {record.getMessage()}{pairs}"
            return f"{line}\n{trace}" if trace else line
        entry = {
            "time": time.isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "event": record.getMessage(),
        }
        return json.dumps(entry | fields | ({"traceback": trace} if trace else {}), default=str)
