"""Shares a stage out among this process and forks of it, which see its memory and have a GIL each.

A fork lasts for one stage. What it fails to deliver is done again here, so an error arises as it would on a thread.
"""

import copyreg
import gc
import os
import pickle
import signal
import struct
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import ExitStack, closing, suppress
from io import BytesIO
from math import inf
from pathlib import Path
from tempfile import TemporaryFile
from time import perf_counter
from typing import Any, NoReturn

from orbkeep import Track
from orbkeep.notices import held_warnings, warn_once
from orbkeep.registry import Registry
from orbkeep_catalog.execution.workers import Progress, Threads, stage_plugins

# A fork costs tens of milliseconds, mostly for the pages that it touches. It is made for no less work than this.
_WORTH_A_FORK_S = 0.15
# A stage's first two items are done alone, to prepare what all share and to show their cost. But a few items may be
# long ones, so a job that has run for this long forks for them at once, unless their stage has proved cheap.
_FEW_ITEMS_A_WORKER, _LONG_JOB_S = 16, 3.0
_SIZE = struct.Struct("<Q")

# The tracks in the present stage's items, by address. A fork sends back only that, and not a copy.
_inherited: dict[int, Track] = {}


class Forks(Threads):
    """The default workers. They are threads wherever a fork would not be safe."""

    def __init__(self, registry: Registry, progress: Progress | None = None) -> None:
        super().__init__(registry, progress)
        self._began_s, self._item_s = perf_counter(), dict[str, float]()

    def _results(self, stage: str, work: Callable[[int], Any], items: Sequence[Any]) -> Generator[Any, None, None]:
        # A site's plugin may hold a connection or a file, which would no longer be its own in a fork.
        if not items or not _is_lone_thread() or not all(map(self.registry.is_built_in, stage_plugins(self.registry))):
            yield from super()._results(stage, work, items)
            return
        began_s, done, costs_s = perf_counter(), 0, [0.0]
        if len(items) < _FEW_ITEMS_A_WORKER * self._count and began_s - self._began_s > _LONG_JOB_S:
            costs_s = [self._item_s.get(stage, inf)]
        while done < len(items) and not (forks := self._forks_worth(len(items) - done, min(costs_s[-2:]))):
            before_s = perf_counter()
            yield done, work(done)
            costs_s.append(perf_counter() - before_s)
            done += 1
        left = set(range(done, len(items)))
        for index, result in _shared_out(work, sorted(left), forks, items) if left else ():
            left.discard(index)
            yield index, result
        yield from ((index, work(index)) for index in sorted(left))
        self._item_s[stage] = (perf_counter() - began_s) / len(items)

    def _forks_worth(self, count: int, item_s: float) -> int:
        return int(min(self._count - 1, count - 1, count * item_s / _WORTH_A_FORK_S))


def _is_lone_thread() -> bool:
    """A fork would inherit the locks that other threads hold. Only Linux tells of those that Python did not start."""
    try:
        return len(list(Path("/proc/self/task").iterdir())) == 1
    except OSError:
        return False


def _shared_out(work: Callable[[int], Any], indices: list[int], count: int, items: Sequence[Any]) -> Iterator[Any]:
    """Each index with its result, in any order. Some may be missing."""
    with ExitStack() as stack:
        stack.callback(_inherited.clear)
        _inherited.update((id(track), track) for track in _tracks_in(items))
        forks = []
        with suppress(OSError):  # Without room for a file or a process, there are fewer hands.
            counter = stack.enter_context(TemporaryFile()).fileno()
            for _ in range(count):
                file = stack.enter_context(TemporaryFile()).fileno()
                forks.append(stack.enter_context(closing(_Fork(work, indices, counter, file))))
        for index in _turns(indices, counter) if forks else ():
            yield index, work(index)
            for fork in forks:
                yield from fork.delivered()
        for fork in forks:
            fork.wait()
            yield from fork.delivered()


def _turns(indices: list[int], counter: int) -> Iterator[int]:
    """Forks share an open file's offset, which so counts for them all, with no lock that one could die holding."""
    while (turn := os.lseek(counter, 1, os.SEEK_CUR)) <= len(indices):
        yield indices[turn - 1]


class _Fork:
    """It writes to a file, which unlike a pipe never makes it wait for a reader that is busy."""

    def __init__(self, work: Callable[[int], Any], indices: list[int], counter: int, file: int) -> None:
        self._file, self._offset, parent = file, 0, os.getpid()
        self._pid = os.fork()
        if not self._pid:
            self._serve(work, indices, counter, parent)

    def delivered(self) -> Iterator[tuple[int, Any]]:
        while len(header := os.pread(self._file, _SIZE.size, self._offset)) == _SIZE.size:
            (size,) = _SIZE.unpack(header)
            if len(packed := os.pread(self._file, size, self._offset + _SIZE.size)) < size:
                return
            self._offset += _SIZE.size + size
            index, result, told = pickle.loads(packed)
            for warning in sorted(told):
                warn_once(warning)
            yield index, result

    def wait(self) -> None:
        with suppress(ChildProcessError):  # A program that ignores SIGCHLD has nothing to reap.
            os.waitpid(self._pid, 0)
        self._pid = 0

    def close(self) -> None:
        if self._pid:
            with suppress(ProcessLookupError):
                os.kill(self._pid, signal.SIGKILL)
            self.wait()

    def _serve(self, work: Callable[[int], Any], indices: list[int], counter: int, parent: int) -> NoReturn:
        try:
            gc.freeze()  # A collection would touch, and so copy, every page.
            # If the parent is killed, its lock on the catalog must go with it.
            for descriptor in {int(each.name) for each in Path("/proc/self/fd").iterdir()} - {counter, self._file}:
                os.closerange(max(descriptor, 3), descriptor + 1)
            with os.fdopen(self._file, "wb") as file:
                for index in _turns(indices, counter):
                    if os.getppid() != parent:
                        break
                    with held_warnings() as told:
                        packed = _packed((index, work(index), told))
                    file.writelines([_SIZE.pack(len(packed)), packed])
                    file.flush()
        finally:
            os._exit(0)


def _packed(value: object) -> bytes:
    def reduced(track: Track) -> Any:
        return (_inherited_track, (id(track),)) if id(track) in _inherited else track.__reduce_ex__(2)

    pickler = pickle.Pickler(stream := BytesIO())
    pickler.dispatch_table = copyreg.dispatch_table | {Track: reduced}
    pickler.dump(value)
    return stream.getvalue()


def _inherited_track(address: int) -> Track:
    return _inherited[address]


def _tracks_in(items: Sequence[Any]) -> Iterator[Track]:
    seen, waiting = set[int](), [items]
    while waiting:
        for each in waiting.pop():
            if isinstance(each, Track):
                yield each
            elif isinstance(each, tuple | list) and id(each) not in seen:
                seen.add(id(each))
                waiting.append(each)
