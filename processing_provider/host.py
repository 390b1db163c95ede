"""Running an algorithm's work in a Python thread, while QGIS's objects stay in the thread that owns them.

pyproj 3.7 keeps a pointer for each system thread, and frees it when the Python state of that thread ends. A QGIS task
thread outlives its Python state, so its second task crashes. A thread that Python starts ends together with its state.
"""

from __future__ import annotations

import threading
from collections.abc import Callable
from concurrent.futures import Future
from queue import SimpleQueue
from typing import Any, TypeVar

Result = TypeVar("Result")


class Host:
    """The thread in which QGIS called the algorithm."""

    def __init__(self) -> None:
        self._thread = threading.get_ident()
        self._calls: SimpleQueue[Callable[[], None] | None] = SimpleQueue()

    def serve(self, work: Callable[[], Result]) -> Result:
        """Run `work` in a new thread, and answer its calls until it ends."""
        outcome: Future[Result] = Future()

        def run() -> None:
            _settle(outcome, work)
            self._calls.put(None)

        worker = threading.Thread(target=run, name="datumworks", daemon=True)
        worker.start()
        while (call := self._calls.get()) is not None:
            call()
        worker.join()
        return outcome.result()

    def call(self, function: Callable[..., Result], *arguments: Any) -> Result:
        """Run `function` in the host's thread, and wait for its result."""
        if threading.get_ident() == self._thread:
            return function(*arguments)
        return self.start(function, *arguments).result()

    def start(self, function: Callable[..., Result], *arguments: Any) -> Future[Result]:
        """As `call` from the worker, without waiting. Calls run in the order in which they are made."""
        outcome: Future[Result] = Future()
        self._calls.put(lambda: _settle(outcome, lambda: function(*arguments)))
        return outcome


def _settle(outcome: Future[Result], work: Callable[[], Result]) -> None:
    try:
        outcome.set_result(work())
    except BaseException as error:
        outcome.set_exception(error)
