"""Refusal of work that cannot fit in memory, before it starts, and care for Python's collector."""

from __future__ import annotations

import ctypes
import gc
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from .errors import TooLarge
from .i18n import tr

_ASSUMED_BYTES = 16 * 2**30  # where the system does not tell
_USABLE_SHARE = 0.8
_CONTAINER_LIMITS = (Path("/sys/fs/cgroup/memory.max"), Path("/sys/fs/cgroup/memory/memory.limit_in_bytes"))


def installed_memory() -> int:
    """The machine's memory in bytes, or its container's if that is less."""
    sizes = []
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            sizes.append(int(path.read_text(encoding="ascii")))
    return min([_physical_memory(), *sizes])


def require_memory(size: float, remedy: str) -> None:
    """Raise `TooLarge` if `size` bytes would leave the rest of the program too little."""
    limit = _USABLE_SHARE * installed_memory()
    if size > limit:
        cause = tr(
            "This needs {size} GB of memory, and the limit is {limit} GB.",
            size=f"{size / 1e9:.1f}",
            limit=f"{limit / 1e9:.1f}",
        )
        raise TooLarge(f"{cause} {remedy}", int(size))


@contextmanager
def without_collector() -> Iterator[None]:
    """For making millions of objects that form no cycles. Each look at them would halt all threads for a second."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def _physical_memory() -> int:
    if sys.platform == "win32":
        kibibytes = ctypes.c_ulonglong()
        is_known = ctypes.windll.kernel32.GetPhysicallyInstalledSystemMemory(ctypes.byref(kibibytes))
        return 1024 * kibibytes.value if is_known else _ASSUMED_BYTES
    try:
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (ValueError, OSError):
        return _ASSUMED_BYTES
