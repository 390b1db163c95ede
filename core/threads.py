"""Using several cores where that pays.

OpenBLAS wakes its threads for matrices far too small to gain from them, which can multiply their cost.
With another BLAS, or where its functions cannot be reached, its threads are left as they are.
"""

from __future__ import annotations

import ctypes
import os
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import cache
from itertools import product
from typing import Any, TypeVar

from .progress import SILENT, Progress

Result = TypeVar("Result")

_MOST_THREADS = 4  # more would queue for Python's lock
_BLAS_USERS = ("scipy.linalg.cython_blas", "numpy.linalg._umath_linalg")  # each may bring its own OpenBLAS
_in_control = threading.RLock()  # the setting is the whole process's, so only one task at a time may change it
_host_settings: dict[int | None, tuple[Callable[[int], None], int]] = {}  # of the libraries that are held


def map_batches(work: Callable[[slice], Result], count: int, size: int, progress: Progress = SILENT) -> list[Result]:
    """`work` on each slice of `range(count)`, in order. Threads pay where it spends its time in numpy or PROJ.

    The first slice runs alone, so that what `work` caches is made once.
    """
    spans = [slice(start, start + size) for start in range(0, count, size)]
    progress.advance(0)
    with blas_threads():
        results = list(map(work, spans[:1]))
        pool = ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_THREADS), "datumworks")
        try:
            for result in pool.map(work, spans[1:]):
                progress.advance(len(results) / len(spans))
                results.append(result)
        finally:
            pool.shutdown(cancel_futures=True)
    return results


@contextmanager
def blas_threads() -> Iterator[Callable[[bool], None]]:
    """Holds the BLAS to one thread, and gives a switch to all of the host's (true). It may be nested.

    The host's setting is restored.
    """
    if not _in_control.acquire(blocking=False):
        yield lambda _: None
        return
    libraries = dict(entry for module in _BLAS_USERS if module in sys.modules for entry in _openblas(module))
    taken = {key: (setter, getter()) for key, (getter, setter) in libraries.items() if key not in _host_settings}
    _host_settings.update(taken)

    def use_all(wanted: bool) -> None:
        for set_threads, most in _host_settings.values():
            set_threads(most if wanted else 1)

    try:
        use_all(False)
        yield use_all
    finally:
        use_all(False)
        for set_threads, most in map(_host_settings.pop, taken):
            set_threads(most)
        _in_control.release()


@cache
def _openblas(module: str) -> list[tuple[int | None, tuple[Any, Any]]]:
    """The functions that get and set the number of threads, by an address that tells one library from another."""
    found = []
    for prefix, suffix in product(("openblas", "scipy_openblas"), ("", "64_")):
        with suppress(OSError, AttributeError):
            library = ctypes.CDLL(sys.modules[module].__file__)
            getter, setter = (library[f"{prefix}_{verb}_num_threads{suffix}"] for verb in ("get", "set"))
            found.append((ctypes.cast(setter, ctypes.c_void_p).value, (getter, setter)))
    return found
