"""Results on standard output, messages on standard error."""

import json
import logging
import sys
from typing import Any


class _Formatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return f"nlm: {'warning: ' * (record.levelno >= logging.WARNING)}{record.getMessage()}"


def log_to_stderr() -> None:
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_Formatter())
    logger = logging.getLogger("nlm")
    logger.handlers = [handler]
    logger.setLevel(logging.INFO)


def show(figures: Any, text: str, as_json: bool) -> None:
    write(json.dumps(figures, ensure_ascii=False) + "\n" if as_json else text.rstrip("\n") + "\n")


def write(text: str) -> None:
    """In UTF-8, whatever the locale."""
    sys.stdout.buffer.write(text.encode(errors="replace"))
    sys.stdout.buffer.flush()
