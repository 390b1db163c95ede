"""The errors that reach a user."""

from __future__ import annotations

from collections.abc import Iterable

from .i18n import tr


class InputError(ValueError):
    """A fault in the user's input. The message names the place, the cause and the remedy."""


class TooLarge(InputError):
    """The work would need `size` bytes, more than the limit. The message gives the size and the alternative."""

    def __init__(self, message: str, size: int) -> None:
        super().__init__(message)
        self.size = size


class Cancelled(Exception):
    """The user stopped the work."""


def listed(items: Iterable[object], most: int = 10) -> str:
    """The first few items for a message, with a count of the rest."""
    names = [str(item) for item in items]
    shown = ", ".join(names[:most])
    if len(names) <= most:
        return shown
    return tr("{shown} and {count} more", shown=shown, count=len(names) - most)
