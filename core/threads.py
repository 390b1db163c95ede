"""Using several cores where that pays.

OpenBLAS wakes its threads for matrices far too small to gain from them, which can multiply their cost.
With another BLAS, or where its functions cannot be reached, its threads are left as they are.
"""

from __future__ import annotations

import ctypes
import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import cache
from importlib import import_module
from itertools import product
from typing import TypeVar

from .progress import SILENT, Progress

Result = TypeVar("Result")

_MOST_THREADS = 4  # more would queue for Python's lock
_BLAS_USERS = ("scipy.linalg.cython_blas", "numpy.linalg._umath_linalg")  # each may bring its own OpenBLAS
_in_control = threading.Lock()  # the setting is the whole process's, so only one task at a time may change it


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
    """Holds the BLAS to one thread, and gives a switch to all of the host's (true). The host's setting is restored."""
    libraries = _openblas()
    if not _in_control.acquire(blocking=False):
        yield lambda _: None
        return
    settings = [(set_threads, get_threads()) for get_threads, set_threads in libraries]

    def use_all(wanted: bool) -> None:
        for set_threads, most in settings:
            set_threads(most if wanted else 1)

    try:
        use_all(False)
        yield use_all
    finally:
        use_all(True)
        _in_control.release()


@cache
def _openblas() -> list[tuple[Callable[[], int], Callable[[int], None]]]:
    """The functions that get and set the number of threads."""
    found = []
    for module, prefix, suffix in product(_BLAS_USERS, ("openblas", "scipy_openblas"), ("", "64_")):
        with suppress(OSError, AttributeError, ImportError):
            library = ctypes.CDLL(import_module(module).__file__)
            getter, setter = (library[f"{prefix}_{verb}_num_threads{suffix}"] for verb in ("get", "set"))
            found.append((getter, setter))
    return found
