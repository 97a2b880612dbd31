"""Notices and progress, on standard error."""

import logging
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_PREFIXES = {logging.WARNING: "Warning: ", logging.ERROR: "Error: "}
_BAR_AFTER_S = 0.5
_LINE_EVERY_S = 10.0


def printable(text: str) -> str:
    """With control characters spelt out, so that no name from a file can drive the terminal."""
    return text if text.isprintable() else "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text)


class _Stderr(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        lines = "\n".join(map(printable, record.getMessage().split("\n")))
        # Looked up each time, since a progress bar swaps it for a stream that prints above the bar.
        print(_PREFIXES.get(record.levelno, "") + lines, file=sys.stderr, flush=True)


@contextmanager
def logging_to_stderr() -> Iterator[None]:
    log, handler = logging.getLogger("orbkeep"), _Stderr()
    level = log.level
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)


class ProgressDisplay:
    """A bar on a terminal, and a line every few seconds in a log. Quick work shows neither."""

    def __init__(self) -> None:
        self._bar: Any = None
        self._began_s = self._told_s = time.monotonic()

    def __call__(self, stage: str, done: int, total: int) -> None:
        now_s = time.monotonic()
        if not sys.stderr.isatty() and not self._bar:
            if now_s - self._told_s > _LINE_EVERY_S:
                self._told_s = now_s
                logging.getLogger("orbkeep").info("%s: %d of %d", stage, done, total)
        elif done >= total:
            self.close()
        elif now_s - self._began_s > _BAR_AFTER_S:
            self._bar = self._bar or _start_bar()
            self._bar.update(self._bar.task_ids[0], description=stage, completed=done, total=total)

    def close(self) -> None:
        if self._bar:
            self._bar.stop()
            self._bar = None


def _start_bar() -> Any:
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    bar = Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
    bar.add_task("")
    bar.start()
    return bar
