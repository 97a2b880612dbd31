"""Shares the listed kernels out among processes, since one process compiles one kernel at a time."""

import logging
import os
import subprocess
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from typing import Any

from orbkeep.numerics import kernel_cache
from orbkeep.numerics.kernel import COMPILE_NOTICE
from orbkeep_catalog.compiling.manifest import Call, listed_calls
from orbkeep_catalog.execution.workers import Progress, usable_cores

# Each takes some 400 MB, and beyond this many they only wait for the longest chain of callees.
MOST_PROCESSES = 8


def missing_calls(nightly_only: bool = False) -> list[Call]:
    return [each for each in listed_calls(nightly_only) if not kernel_cache.is_cached(each.kernel, each.signature)]


def compile_calls(calls: list[Call], processes: int | None = None, progress: Progress | None = None) -> list[Call]:
    """Gives those that are still missing, because a process died or the cache cannot be written."""
    queue, count = _Queue(calls, progress), min(processes or min(usable_cores(), MOST_PROCESSES), len(calls))
    if not count:
        return []
    COMPILE_NOTICE.tell()
    with ThreadPoolExecutor(count) as threads, ExitStack() as running:
        workers = [running.enter_context(_worker()) for _ in range(count)]
        list(threads.map(queue.feed, workers))
    return [each for each in calls if each not in queue.outdated and not kernel_cache.is_cached(*each[1:])]


@contextmanager
def compiling_together(processes: int | None = None, progress: Progress | None = None) -> Iterator[None]:
    """Within this, the first kernel that is not in the cache has all that an update needs compiled."""

    def compile_nightly() -> None:
        if (processes or usable_cores()) > 1 and len(calls := missing_calls(nightly_only=True)) > 1:
            try:
                compile_calls(calls, processes and min(processes, MOST_PROCESSES), progress)
            except OSError as error:
                logging.getLogger("orbkeep").info("Compiling on one core, since no process starts: %s", error)

    kernel_cache.before_next_compile.append(compile_nightly)
    try:
        yield
    finally:
        kernel_cache.before_next_compile.clear()


@contextmanager
def _worker() -> Iterator[subprocess.Popen[bytes]]:
    command = [sys.executable, "-P", "-m", f"{__package__}.worker"]
    environment = os.environ | {"ORBKEEP_CACHE_DIR": str(kernel_cache.cache_folder()), "OPENBLAS_NUM_THREADS": "1"}
    with subprocess.Popen(command, 0, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment) as process:
        try:
            yield process
        finally:
            process.kill()


class _Queue:
    """Gives out first the calls that lead into the most code, among those that need no kernel now in other hands."""

    def __init__(self, calls: list[Call], progress: Progress | None) -> None:
        self._waiting, self._progress, self._lock = list(calls), progress, threading.Lock()
        self._running: list[Call] = []
        self.outdated: list[Call] = []
        self._left = set().union(*(_reached(each.kernel) for each in calls))
        self._total = len(self._left)

    def feed(self, worker: Any) -> None:
        with suppress(BrokenPipeError, ValueError):
            while call := self._take():
                worker.stdin.write(f"{call.line}\n".encode())
                if not (answer := worker.stdout.readline().strip()):
                    return
                if answer == b"outdated":
                    self.outdated.append(call)
                self._finish(call)

    def _take(self) -> Call | None:
        with self._lock:
            busy = set().union(*(_reached(each.kernel) for each in self._running))

            def merit(call: Call) -> tuple[int, int]:
                needed = _reached(call.kernel) & self._left
                return -_size(needed & busy), _size(needed)

            if call := max(self._waiting, key=merit, default=None):
                self._waiting.remove(call)
                self._running.append(call)
            return call

    def _finish(self, call: Call) -> None:
        with self._lock:
            self._running.remove(call)
            self._left -= _reached(call.kernel)
            if self._progress:
                done = self._total - max(len(self._left), bool(self._waiting or self._running))
                self._progress("compiling kernels", done, self._total)


@cache
def _reached(kernel: Any) -> frozenset[Any]:
    return frozenset({kernel}).union(*map(_reached, kernel_cache.callees(kernel)))


def _size(kernels: frozenset[Any]) -> int:
    return sum(len(each.py_func.__code__.co_code) for each in kernels)
