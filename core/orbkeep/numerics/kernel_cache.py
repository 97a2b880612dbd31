"""Keeps compiled kernels on disk, each in a file named after all that went into it.

Numba's own cache misses changes to callees and constants in other files, and fails on a damaged file. Here such a
file is compiled again, and installations that hold the same code share their files. Processes that want the
same kernel at once take turns, so that only the first compiles it.
"""

import logging
import os
import pickle
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from functools import cache
from hashlib import sha256
from pathlib import Path
from types import CodeType
from typing import Any

import llvmlite.binding as llvm
import numba
import numpy as np
from numba.core import compiler, serialize
from numba.core.caching import NullCache
from numba.core.compiler_lock import global_compiler_lock
from numba.core.runtime import rtsys
from platformdirs import user_cache_path

_CHECKSUM_BYTES = 32
# Longer than any kernel takes. A process that has been suspended must not hold up the others for good.
_PATIENCE_S = 300.0

# Each is called once, and taken off, when a kernel is next found missing. It may fill the cache.
before_next_compile: list[Callable[[], None]] = []
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=before_next_compile.clear)


class KernelCache(NullCache):
    """Stands in for a dispatcher's cache."""

    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher, self._compile = dispatcher, dispatcher.compile

    def compile_in_turn(self, signature: Any) -> Any:
        """Stands in for the dispatcher's `compile`, which looks in the cache first."""
        # Numba's lock comes first, or two threads could each hold the lock that the other waits for.
        with global_compiler_lock, ExitStack() as turn:
            if not (file := _file(self._dispatcher, signature)).exists():
                from filelock import FileLock

                while before_next_compile:
                    before_next_compile.pop()()
                with suppress(OSError, NotImplementedError):  # Without a lock, work is only repeated.
                    turn.enter_context(FileLock(file.parent / "locks" / file.stem, _PATIENCE_S))
            return self._compile(signature)

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            stored = _file(self._dispatcher, signature).read_bytes()
        except OSError:
            return None
        if sha256(stored[_CHECKSUM_BYTES:]).digest() != stored[:_CHECKSUM_BYTES]:
            return None
        rtsys.initialize(context)
        return _rebuilt(context, *pickle.loads(stored[_CHECKSUM_BYTES:]))

    def save_overload(self, signature: Any, result: Any) -> None:
        if result.library.has_dynamic_globals:
            return
        file, packed = _file(self._dispatcher, signature), serialize.dumps(result._reduce())
        partial = file.with_suffix(f".{os.getpid()}.partial")
        with suppress(OSError):  # A full disk only means compiling again.
            partial.write_bytes(sha256(packed).digest() + packed)
            partial.replace(file)


def _rebuilt(context: Any, library: tuple[Any, ...], description: Any, *rest: Any) -> Any:
    """Numba would parse the kernel's bitcode at once. That is most of a load, and only compiling a caller needs it."""
    name, kind, (machine_code, bitcode) = library
    entry = llvm.parse_assembly(f'define void @"{description.llvm_cpython_wrapper_name}"() {{ ret void }}')
    library = name, kind, (machine_code, entry.as_bitcode())
    result = compiler.CompileResult._rebuild(context, library, description, *rest)
    result.library._get_module_for_linking = cache(lambda: llvm.parse_bitcode(bitcode))
    return result


def is_cached(kernel: Any, signature: Any) -> bool:
    return _file(kernel, signature).exists()


def callees(kernel: Any) -> set[Any]:
    function = kernel.py_func
    named = (function.__globals__.get(name) for code in _nested(function.__code__) for name in code.co_names)
    return {each for each in named if numba.extending.is_jitted(each) and each is not kernel}


def _file(dispatcher: Any, signature: Any) -> Path:
    platform = sys.version, numba.__version__, np.__version__, dispatcher.targetctx.codegen().magic_tuple()
    # A signature names a named tuple without saying what its fields are called.
    fields = [getattr(each, "fields", None) for each in signature]
    digest = sha256(f"{signature}{fields}{platform}".encode() + _fingerprint(dispatcher)).hexdigest()
    return cache_folder() / f"{dispatcher.py_func.__name__}-{digest[:24]}.kernel"


def is_lasting() -> bool:
    """Whether what is compiled now will be found by the next run."""
    return cache_folder() == _chosen_folder()


def _chosen_folder() -> Path:
    return Path(os.environ.get("ORBKEEP_CACHE_DIR") or user_cache_path("orbkeep"))


@cache
def cache_folder() -> Path:
    """A folder outside the installation, which may be read-only."""
    folder = _chosen_folder()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        if any(folder.glob("*.kernel")):  # An image that was compiled when it was built.
            return folder
        logging.getLogger("orbkeep").warning(
            "%s cannot be written, so kernels compile on every run. Set ORBKEEP_CACHE_DIR to a folder that can", folder
        )
        return Path(tempfile.mkdtemp(prefix="orbkeep-"))
    return folder


@cache
def _fingerprint(dispatcher: Any) -> bytes:
    """Of a kernel's code, and of the callees and constants that are compiled into it."""
    function = dispatcher.py_func
    options = sorted(dispatcher.targetoptions.items())
    digest = sha256(f"{function.__module__}.{function.__qualname__}{options}{function.__defaults__}".encode())
    for code in _nested(function.__code__):
        digest.update(code.co_code + repr(code.co_names).encode())
        digest.update(repr([each for each in code.co_consts if not isinstance(each, CodeType)]).encode())
        for value in map(function.__globals__.get, code.co_names):
            digest.update(b"" if value is dispatcher else _as_compiled(value))
    return digest.digest()


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for each in code.co_consts:
        if isinstance(each, CodeType):
            yield from _nested(each)


def _as_compiled(value: Any) -> bytes:
    """What a kernel would freeze of a global; nothing if it cannot use it so."""
    if numba.extending.is_jitted(value):
        return _fingerprint(value)
    if isinstance(value, np.ndarray | np.generic | int | float):
        return np.asarray(value).tobytes() + repr((np.shape(value), np.asarray(value).dtype)).encode()
    if isinstance(value, tuple):
        return b"".join(map(_as_compiled, value))
    if isinstance(value, np.dtype):
        return repr(value).encode()
    if isinstance(value, type) and hasattr(value, "_fields"):
        return repr((value.__module__, value._fields)).encode()
    if intrinsic := getattr(value, "_defn", None):
        return _file_digest(intrinsic.__code__.co_filename)
    return b""


@cache
def _file_digest(name: str) -> bytes:
    return sha256(Path(name).read_bytes()).digest()
