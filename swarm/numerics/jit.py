"""How Numba is used: its options, and the cache of machine code on disk."""

import hashlib
import os
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numba.extending
from platformdirs import user_cache_path

import swarm

Function = TypeVar("Function", bound=Callable[..., Any])

# Compiled code allocates nothing, so it can do without Numba's runtime and its atomic reference counts.
# There is no fastmath: with it, the last bits of a result depend on how the code came to be compiled.
OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False}
_HELPER = OPTIONS | {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
_cache_setting = threading.RLock()


@cache
def cache_folder() -> Path | None:
    """Where machine code is kept, or None where nothing can be written.

    Numba notices an edit to a cached function's own file but not to what it calls, so the folder
    is named after all of the library's source, wherever in the package it lies.
    """
    digest = hashlib.sha256(numba.__version__.encode())
    for source in sorted(Path(swarm.__file__).parent.rglob("*.py")):
        digest.update(source.read_bytes())
    root = os.environ.get("SWARM_CACHE") or user_cache_path("swarmcast")
    folder = Path(root) / digest.hexdigest()[:16]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return folder


@contextmanager
def caching() -> Iterator[bool]:
    """Point functions decorated in this block at our cache. Yields whether there is one."""
    folder = cache_folder()
    with _cache_setting:
        users_own, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder or "")
        try:
            yield folder is not None
        finally:
            numba.config.CACHE_DIR = users_own


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It runs without the GIL and is cached on disk."""
    with caching() as available:
        return cast(Function, numba.njit(function, nogil=True, cache=available, **OPTIONS))


def _helper(function: Function, **options: Any) -> Function:
    dispatcher = numba.njit(function, **_HELPER | options)
    resolve_call = dispatcher.get_call_template
    # Numba would otherwise compile the function again for each constant that it is called with.
    dispatcher.get_call_template = lambda kinds, named: resolve_call(
        tuple(map(numba.types.unliteral, kinds)), named
    )
    return cast(Function, dispatcher)


def compiled(function: Function) -> Function:
    """Compile a function that only compiled code calls."""
    return _helper(function)


def inlined(function: Function) -> Function:
    """Compile a function into its callers, so that their loops can vectorise."""
    return _helper(function, forceinline=True)


def intrinsic(definition: Callable[..., Any]) -> Callable[..., Any]:
    """Define an operation in LLVM's portable instructions, where Python has no way to say it."""
    return cast(Callable[..., Any], numba.extending.intrinsic(definition))
