"""One thread for small fronts, all for large ones.

OpenBLAS wakes its threads for matrices far too small to gain from them, which can triple the cost of the inverse.
With another BLAS, or where its functions cannot be reached, nothing is changed.
"""

from __future__ import annotations

import ctypes
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache

from scipy.linalg import cython_blas

_in_control = threading.Lock()  # the setting is the whole process's, so only one task at a time may change it


@cache
def _openblas() -> tuple[Callable[[], int], Callable[[int], None]] | None:
    """The functions that get and set the number of threads."""
    for prefix in ("openblas", "scipy_openblas"):
        with suppress(OSError, AttributeError):
            library = ctypes.CDLL(cython_blas.__file__)
            return library[f"{prefix}_get_num_threads"], library[f"{prefix}_set_num_threads"]
    return None


@contextmanager
def blas_threads() -> Iterator[Callable[[bool], None]]:
    """Gives a switch between all of the host's threads (true) and one. The host's setting is restored."""
    functions = _openblas()
    if functions is None or not _in_control.acquire(blocking=False):
        yield lambda _: None
        return
    get_threads, set_threads = functions
    most = get_threads()
    try:
        yield lambda is_large: set_threads(most if is_large else 1)
    finally:
        set_threads(most)
        _in_control.release()
