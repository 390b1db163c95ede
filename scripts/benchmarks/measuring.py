"""Timing a workload in a process of its own."""

from __future__ import annotations

import multiprocessing
import resource
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from datumworks.core.progress import Progress

_MOST_RUNS = 5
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
    patience: float  # s, after which a workload is not repeated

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


class Pauses:
    """The stretches in which the work does not ask whether it is cancelled."""

    def __init__(self) -> None:
        self.progress = Progress(is_cancelled=self.is_cancelled)
        self.questions, self.longest, self._last = 0, 0.0, time.perf_counter()

    def is_cancelled(self) -> bool:
        now = time.perf_counter()
        self.questions, self.longest, self._last = self.questions + 1, max(self.longest, now - self._last), now
        return False


Work = Callable[[Pauses], object]
Workload = Callable[[Bench], Work]  # prepares the work, which alone is timed


@dataclass(frozen=True)
class Measurement:
    wall: float  # s
    cpu: float  # s, of all threads
    first: float  # s, wall time of the first run, which may also import modules and read grids
    memory: int  # bytes: the peak of the whole process
    pause: float | None  # s, the longest; None for work that cannot be cancelled


def in_new_process(function: Callable[..., Any], *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def measure(workload: Workload, bench: Bench) -> Measurement:
    """The fastest of a few runs, with the memory of the first."""
    work = workload(bench)
    runs = [_timed(work)]
    while len(runs) < _MOST_RUNS and sum(run.wall for run in runs) < bench.patience:
        runs.append(_timed(work))
    return replace(min(runs, key=lambda run: run.wall), first=runs[0].first, memory=runs[0].memory)


def require(condition: bool, fault: str) -> None:
    """A wrong result has no speed."""
    if not condition:
        raise RuntimeError(fault)


def _timed(work: Work) -> Measurement:
    pauses, wall, cpu = Pauses(), time.perf_counter(), time.process_time()
    work(pauses)
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    pauses.is_cancelled()
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * _RSS_UNIT
    return Measurement(wall, cpu, wall, memory, pauses.longest if pauses.questions > 1 else None)
