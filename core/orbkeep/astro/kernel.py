"""The decorators for compiled functions, which are cached on disk."""

import hashlib
import logging
import os
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from platformdirs import user_cache_path

FunctionT = TypeVar("FunctionT", bound=Callable[..., Any])


def kernel(function: FunctionT) -> FunctionT:
    """Compile a function. Import its callees and constants by name, so that the cache follows their changes."""
    return _compiled(function, releases_gil=True)


def brief_kernel(function: FunctionT) -> FunctionT:
    """A kernel that Python calls often, for microseconds. Handing the GIL over and back would take longer than that."""
    return _compiled(function, releases_gil=False)


def _compiled(function: FunctionT, releases_gil: bool) -> FunctionT:
    previous = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(_cache_folder() / _fingerprint(function.__module__))
    try:
        # No fast math: with it the last digits depend on which caller's copy of a kernel was loaded first.
        dispatcher = numba.njit(cache=True, nogil=releases_gil, error_model="numpy", no_cfunc_wrapper=True)(function)
    finally:
        numba.config.CACHE_DIR = previous
    if resolve := getattr(dispatcher, "get_call_template", None):
        # Numba would compile a kernel afresh for each constant that another kernel passes to it.
        dispatcher.get_call_template = lambda args, kws: resolve(tuple(map(numba.types.unliteral, args)), kws)
    return cast(FunctionT, dispatcher)


@cache
def _cache_folder() -> Path:
    """A folder outside the installation, which may be read-only."""
    folder = Path(os.environ.get("ORBKEEP_CACHE_DIR") or user_cache_path("orbkeep"))
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        logging.getLogger("orbkeep").warning(
            "%s cannot be written, so kernels compile on every run. Set ORBKEEP_CACHE_DIR to a folder that can", folder
        )
        return Path(tempfile.mkdtemp(prefix="orbkeep-"))
    return folder


@cache
def _fingerprint(module_name: str) -> str:
    """Numba notices a change to a kernel's own file only, though its callees and constants are compiled into it."""
    module = sys.modules[module_name]
    callees = {value.py_func.__module__ for value in vars(module).values() if numba.extending.is_jitted(value)}
    digest = hashlib.sha256()
    for file in (module.__file__, __file__):
        digest.update(Path(str(file)).read_bytes())
    for name, value in vars(module).items():
        if frozen := _as_compiled(value):
            digest.update(name.encode() + frozen)
    for callee in sorted(callees - {module_name}):
        digest.update(_fingerprint(callee).encode())
    return digest.hexdigest()[:16]


def _as_compiled(value: object) -> bytes:
    """What a kernel would freeze of a global; nothing if it cannot use it so."""
    if isinstance(value, np.ndarray | np.number | int | float):
        return np.asarray(value).tobytes() + repr(np.shape(value)).encode()
    if isinstance(value, tuple):
        return b"".join(map(_as_compiled, value))
    return repr(value._fields).encode() if isinstance(value, type) and hasattr(value, "_fields") else b""


class _CompileNotice(event.Listener):
    told = False

    def on_start(self, started: Any) -> None:
        if not self.told and started.data["dispatcher"].py_func.__module__.startswith("orbkeep"):
            self.told = True
            logging.getLogger("orbkeep").info("Compiling kernels. This takes a minute or two, once for an installation")

    def on_end(self, ended: Any) -> None:
        """Numba requires this half of a listener too."""


event.register("numba:compile", _CompileNotice())
