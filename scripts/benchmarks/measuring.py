"""Timing workloads, each in a process of its own."""

from __future__ import annotations

import math
import multiprocessing
import resource
import sys
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import median
from typing import Any

from datumworks.core.progress import Progress

_MOST_ROUNDS = 7
_MOST_RUNS = 12  # in one turn
_LEAST_SIZE = 100
_RSS_UNIT = 1 if sys.platform == "darwin" else 1024  # bytes


class MissingData(Exception):
    """A workload needs a file that is not part of the project."""


@dataclass(frozen=True)
class Bench:
    """What all workloads of one run share."""

    folder: Path  # for inputs and outputs
    reference: Path
    scale: float  # of every size
    patience: float  # s, after which no further round begins

    def size(self, full: int) -> int:
        return max(round(full * self.scale), _LEAST_SIZE)

    def official(self, name: str) -> Path:
        """A file or folder of the reference data."""
        if not (self.reference / name).exists():
            raise MissingData(self.reference / name)
        return self.reference / name

    def input(self, name: str, write: Callable[..., None], *arguments: Any) -> Path:
        """Written once, and by another process, so that making it does not count towards the peak memory."""
        if not (self.folder / name).exists():
            in_new_process(write, self.folder / name, *arguments)
        return self.folder / name


class Gaps:
    """The longest time between two marks, and when it began."""

    def __init__(self) -> None:
        self.count, self.longest, self.longest_from, self._last = 0, 0.0, 0.0, 0.0

    def mark(self, now: float) -> None:
        if now - self._last > self.longest:
            self.longest, self.longest_from = now - self._last, self._last
        self.count, self._last = self.count + 1, now


class Pauses:
    """A user who watches the work ask whether it is cancelled, and move its bar. Times count from its start."""

    def __init__(self, cancel_at: float = math.inf) -> None:
        self.progress = Progress(self.show, self.is_cancelled)
        self.questions, self.moves = Gaps(), Gaps()
        self._start, self._cancel_at, self._shown = time.perf_counter(), cancel_at, 0.0

    @property
    def now(self) -> float:
        return time.perf_counter() - self._start

    def is_cancelled(self) -> bool:
        self.questions.mark(self.now)
        return self.now > self._cancel_at

    def show(self, position: float) -> None:
        if position > self._shown:
            self._shown = position
            self.moves.mark(self.now)


Work = Callable[[Pauses], object]
Workload = Callable[[Bench], Work]  # prepares the work, which alone is timed


@dataclass(frozen=True)
class Measurement:
    wall: float  # s
    cpu: float  # s, of all threads
    first: float  # s, wall time of the first run, which may also import modules and read grids
    memory: int  # bytes: the peak of the whole process in that run


@dataclass(frozen=True)
class Response:
    """All in seconds."""

    wall: float
    standstill: float  # the longest of the progress bar
    pause: float  # the longest in which nothing asked about cancel
    answer: float  # from cancel to the end: the slowest of some runs


def in_new_process(function: Callable[..., Any], *arguments: Any) -> Any:
    with _new_process() as process:
        return process.submit(function, *arguments).result()


def measure(workloads: Sequence[Workload], bench: Bench) -> list[Measurement]:
    """The median of some rounds. The workloads take turns of about one length, so a varying machine hits all alike."""
    with ExitStack() as stack:
        processes = [stack.enter_context(_new_process()) for _ in workloads]
        for process, workload in zip(processes, workloads):
            process.submit(_prepare, workload, bench).result()
        start = time.perf_counter()
        firsts = [process.submit(_turn, 1).result() for process in processes]
        longest, rounds = max(first.wall for first in firsts), []
        counts = [min(round(longest / first.wall), _MOST_RUNS) for first in firsts]
        while len(rounds) < _MOST_ROUNDS and time.perf_counter() - start < bench.patience:
            rounds.append([process.submit(_turn, count).result() for process, count in zip(processes, counts)])
    return [
        replace(first, wall=median(turn.wall for turn in turns), cpu=median(turn.cpu for turn in turns))
        for first, turns in zip(firsts, zip(*rounds or [firsts]))
    ]


def respond(workload: Workload, bench: Bench) -> Response:
    """One whole run. Then two that are cancelled: where that run paused longest, and halfway."""
    work = workload(bench)
    work(whole := Pauses())
    wall, answers = whole.now, []
    whole.questions.mark(wall)
    whole.moves.mark(wall)
    for moment in (whole.questions.longest_from, wall / 2):
        work(cancelled := Pauses(moment))
        answers.append(cancelled.now - moment)
    return Response(wall, whole.moves.longest, whole.questions.longest, max(*answers, 0.0))


def require(condition: bool, fault: str) -> None:
    """A wrong result has no speed."""
    if not condition:
        raise RuntimeError(fault)


def _new_process() -> ProcessPoolExecutor:
    return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))


_prepared: list[Work] = []  # the one of this process


def _prepare(workload: Workload, bench: Bench) -> None:
    _prepared.append(workload(bench))


def _turn(count: int) -> Measurement:
    """The mean of `count` runs."""
    wall, cpu = time.perf_counter(), time.process_time()
    for _ in range(count):
        _prepared[0](Pauses())
    wall, cpu = (time.perf_counter() - wall) / count, (time.process_time() - cpu) / count
    return Measurement(wall, cpu, wall, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * _RSS_UNIT)
