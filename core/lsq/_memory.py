"""Refusal of work that cannot fit, before it starts."""

from __future__ import annotations

import os

from ..i18n import tr
from .errors import TooLarge

_ASSUMED_BYTES = 16 * 2**30  # where the system does not tell, as on Windows


def installed_memory() -> int:
    """The machine's memory in bytes."""
    try:
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (AttributeError, ValueError, OSError):
        return _ASSUMED_BYTES


def require_memory(size: int, remedy: str) -> None:
    """Raise `TooLarge` if `size` bytes would leave the rest of the program too little."""
    limit = 0.8 * installed_memory()
    if size > limit:
        cause = tr(
            "This needs {size} GB of memory, and the limit is {limit} GB.",
            size=f"{size / 1e9:.1f}",
            limit=f"{limit / 1e9:.1f}",
        )
        raise TooLarge(f"{cause} {remedy}", size)
