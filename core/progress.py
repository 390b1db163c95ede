"""Progress and cancellation for long work."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

from .errors import Cancelled

Item = TypeVar("Item")


@dataclass(frozen=True)
class Progress:
    """A share of a progress bar. Long work calls `advance` several times a second."""

    show: Callable[[float], None] = lambda fraction: None
    is_cancelled: Callable[[], bool] = lambda: False
    start: float = 0.0
    end: float = 1.0

    def advance(self, fraction: float) -> None:
        """Show that `fraction` of this share is done. Raises `Cancelled` if the user has asked to stop."""
        self.check()
        self.show(self._position(fraction))

    def check(self) -> None:
        """Raise `Cancelled` if the user has asked to stop."""
        if self.is_cancelled():
            raise Cancelled

    def over(self, items: Sequence[Item], every: int = 256) -> Iterator[Item]:
        """The items of a long walk, such as a file's records. The bar advances as they are taken."""
        for index, item in enumerate(items):
            if index % every == 0:
                self.advance(index / len(items))
            yield item

    def part(self, start: float, end: float) -> Progress:
        """The stretch from `start` to `end` of this share, for one phase of the work."""
        return replace(self, start=self._position(start), end=self._position(end))

    def rounds(self, most: int, usual: float) -> Iterator[Progress]:
        """Shrinking shares for a loop of unknown length. The first `usual` rounds take half of the whole."""
        return (self.part(done / (done + usual), (done + 1) / (done + 1 + usual)) for done in range(most))

    def by_time(self, usual: float) -> Progress:
        """For a search that cannot tell how far it is: each sign of life shows the time, with half at `usual` s."""
        began = time.monotonic()

        def is_cancelled() -> bool:
            self.show(self._position(1 - usual / (usual + time.monotonic() - began + 1e-9)))
            return self.is_cancelled()

        return Progress(is_cancelled=is_cancelled)

    def _position(self, fraction: float) -> float:
        return self.start + (self.end - self.start) * min(max(fraction, 0.0), 1.0)


SILENT = Progress()
