"""The one way to compile a kernel: no GIL, no allocation, and a cache keyed on its sources."""

import functools
import gc
import hashlib
import logging
import os
import re
import shutil
import tempfile
import threading
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, ParamSpec, TypeVar, cast

import numba
import numpy as np

from geovrp.runtime.folders import cache_folder
from geovrp.runtime.numba_internals import (
    NO_REFERENCE_COUNTS,
    Reference,
    callback,
    entry_kernel,
    inner_kernel,
    on_compilation,
)

P = ParamSpec("P")
R = TypeVar("R")

PACKAGE = Path(__file__).parent.parent
OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, **NO_REFERENCE_COUNTS}

OWN_CACHE = PACKAGE / "__pycache__"
OWN_IMPORT = re.compile(rb"^from (geovrp[\w.]+) import", re.MULTILINE)

log = logging.getLogger("geovrp")


def kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Compile a function that only other kernels call."""
    return inner_kernel(function, **OPTIONS)


def inlined(function: Callable[P, R]) -> Callable[P, R]:
    """A small `kernel` on a hot path, which is compiled into each of its callers."""
    return inner_kernel(function, **OPTIONS, forceinline=True)


def entry(function: Callable[P, R]) -> Callable[P, R]:
    """Compile, on first use, a kernel that Python calls, and keep the result on disk."""
    with _own_cache(function) as cache:
        return cast("Callable[P, R]", entry_kernel(function, cache, **OPTIONS))


def address_of(
    purpose: str, function: Callable[..., float], *tuples: tuple[Any, ...] | None
) -> int:
    """Compile a function of references to such `tuples` and of an integer, for `call_at`.

    numba optimises a kernel again within each of its callers, and theirs. For a large one deep in
    the search that takes minutes. Called by its address, it is compiled once.
    """
    references = (numba.none if value is None else Reference(_type_of(value)) for value in tuples)
    signature = numba.float64(*references, numba.int64)

    def compile_apart() -> None:
        with _own_cache(function) as cache:
            _APART[function, signature] = callback(
                function, signature, cache, error_model="numpy", **NO_REFERENCE_COUNTS
            )

    if (function, signature) not in _APART:
        _announced(purpose, [compile_apart])
    return _APART[function, signature].address


@contextmanager
def _own_cache(function: Callable[..., object]) -> Iterator[bool]:
    """numba reads this setting when a function is decorated; other libraries keep their own."""
    folder = _cache_for(function.__module__)
    users_folder, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder or "")
    try:
        yield folder is not None
    finally:
        numba.config.CACHE_DIR = users_folder


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def prepare(purpose: str, *calls: tuple[Any, ...]) -> None:
    """Load or compile each `(entry, *arguments)` now, and say so if that takes a compilation."""
    if not numba.config.DISABLE_JIT:
        signatures = ((call[0], tuple(map(_type_of, call[1:]))) for call in calls)
        _announced(purpose, [functools.partial(f.compile, types) for f, types in signatures])


def _type_of(value: Any) -> Any:
    """numba takes milliseconds over a tuple of record arrays, which a small job would notice."""
    if not isinstance(value, tuple):
        return numba.typeof(value)
    if (layout := _layout(value)) not in _TYPES:
        _TYPES[layout] = numba.typeof(value)
    return _TYPES[layout]


def _layout(value: Any) -> Hashable:
    if isinstance(value, np.ndarray):
        flags = value.flags
        return value.dtype, value.ndim, flags.c_contiguous, flags.f_contiguous, flags.writeable
    if isinstance(value, tuple):
        return type(value), *map(_layout, value)
    return numba.typeof(value)


def _announced(purpose: str, compilations: list[Callable[[], object]]) -> None:
    with _PREPARING, _without_collection(), on_compilation(functools.partial(_announce, purpose)):
        for compile_one in compilations:
            try:
                compile_one()
            except Exception as error:  # A damaged cache file can raise anything as it is read.
                folder = _cache_root()
                if folder is None or isinstance(error, numba.NumbaError):
                    raise
                shutil.rmtree(folder, ignore_errors=True)
                compile_one()


@contextmanager
def _without_collection() -> Iterator[None]:
    """The compiler makes millions of objects, and looking for garbage would take a tenth of it."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


_PREPARING = threading.Lock()
_TYPES: dict[Hashable, Any] = {}
_APART: dict[object, Any] = {}
_ANNOUNCED: set[str] = set()


def _announce(purpose: str) -> None:
    if purpose not in _ANNOUNCED:
        _ANNOUNCED.add(purpose)
        log.warning("Compiling %s for this machine. This is needed only once.", purpose)


@functools.cache
def _cache_root() -> Path | None:
    """A writable folder for compiled kernels, or None if there is none."""
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    for parent in (Path(chosen) if chosen else OWN_CACHE, cache_folder()):
        try:
            (parent / "kernels").mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=parent / "kernels").close()
        except OSError:
            continue
        return parent / "kernels"
    return None


@functools.cache
def _source_of(module: str) -> tuple[bytes, tuple[str, ...]]:
    """The digest of a module's source, and the modules of geovrp that it imports."""
    path = PACKAGE.parent.joinpath(*module.split("."))
    source = (path / "__init__.py" if path.is_dir() else path.with_suffix(".py")).read_bytes()
    imported = dict.fromkeys(found.decode() for found in OWN_IMPORT.findall(source))
    return hashlib.sha256(source).digest(), tuple(imported)


@functools.cache
def _cache_for(module: str) -> Path | None:
    """numba watches only the file that defines a cached function, and would run stale code after
    an edit to a callee. So the folder is named after the module's source and all that it imports.
    """
    if (root := _cache_root()) is None:
        return None
    digest, modules = hashlib.sha256(), [module]
    for name in modules:
        own_digest, imported = _source_of(name)
        digest.update(own_digest)
        modules += [other for other in imported if other not in modules]
    folder = root / f"{module}-{digest.hexdigest()[:16]}"
    if root.parent == OWN_CACHE:  # Other installs may share the other folders.
        for outdated in set(root.glob(f"{module}-*")) - {folder}:
            shutil.rmtree(outdated, ignore_errors=True)
    return folder / ("checked" if numba.config.BOUNDSCHECK else "fast")
