"""Steps, which map coordinates forward and back, and their chains.

A step works on *points*: an (n, 3) array of horizontal coordinates, as `Crs` defines them, and a height in metres.
A row that the step does not cover comes out as NaN, and a row that goes in as NaN stays so.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Mask
from ..geodesy.crs import Crs
from ..geodesy.ellipsoid import Ellipsoid
from ..geodesy.helmert import Helmert
from ..i18n import tr

_BLOCK = 16_384  # rows; the temporaries of a block stay in the processor's cache


def points_of(first: Floats, second: Floats, height: Floats) -> Floats:
    """Points from their columns, each of which stays contiguous."""
    return np.array([first, second, height]).T


def covered(points: Floats) -> Mask:
    """Which rows have come through."""
    return np.isfinite(points[:, 0] + points[:, 1] + points[:, 2])


class Step(ABC):
    """A mapping of points. It never changes its argument."""

    @abstractmethod
    def forward(self, points: Floats) -> Floats: ...

    @abstractmethod
    def inverse(self, points: Floats) -> Floats: ...

    @abstractmethod
    def describe(self) -> str:
        """A phrase for the log, with the file and its version where there is one. Empty for a trivial step."""

    def inverted(self) -> Step:
        return _Inverted(self)

    def without_distortion(self) -> Step:
        """The smooth part. What a grid or a residual field adds to it is drawn as displacements."""
        return self


@dataclass(frozen=True)
class Chain(Step):
    """Steps in a row. The empty chain changes nothing."""

    steps: tuple[Step, ...] = ()

    def __post_init__(self) -> None:
        flat = [part for step in self.steps for part in (step.steps if isinstance(step, Chain) else (step,))]
        object.__setattr__(self, "steps", tuple(flat))

    def forward(self, points: Floats) -> Floats:
        return _in_blocks([step.forward for step in self.steps], points)

    def inverse(self, points: Floats) -> Floats:
        return _in_blocks([step.inverse for step in reversed(self.steps)], points)

    def describe(self) -> str:
        return "; ".join(filter(None, (step.describe() for step in self.steps)))

    def inverted(self) -> Chain:
        return Chain(tuple(step.inverted() for step in reversed(self.steps)))

    def without_distortion(self) -> Chain:
        return Chain(tuple(step.without_distortion() for step in self.steps))

    def obstacles(self, points: Floats) -> list[Step | None]:
        """For each row, the first step that does not cover it."""
        passed = np.zeros(len(points), dtype=int)
        for step in self.steps:
            points = _in_blocks([step.forward], points)
            passed += covered(points)
        steps: list[Step | None] = [*self.steps, None]
        return [steps[count] for count in passed]


@dataclass(frozen=True)
class DatumShift(Step):
    """A Helmert key between longitude, latitude and height on two ellipsoids."""

    source: Ellipsoid
    key: Helmert
    target: Ellipsoid
    name: str = ""
    key_back: Helmert | None = None  # where one is published; else the exact inverse

    def forward(self, points: Floats) -> Floats:
        return _through_space(points, self.source, self.key.forward, self.target)

    def inverse(self, points: Floats) -> Floats:
        back = self.key.inverse if self.key_back is None else self.key_back.forward
        return _through_space(points, self.target, back, self.source)

    def describe(self) -> str:
        return f"{self.name} ({self.key.describe()})" if self.name else self.key.describe()


@dataclass(frozen=True)
class Projection(Step):
    """From longitude and latitude to the horizontal coordinates of a CRS, on its own datum."""

    crs: Crs

    def forward(self, points: Floats) -> Floats:
        east, north = self.crs.from_geodetic(points[:, 1], points[:, 0]).T
        return points_of(east, north, points[:, 2])

    def inverse(self, points: Floats) -> Floats:
        lat, lon = self.crs.to_geodetic(points[:, :2])
        return points_of(lon, lat, points[:, 2])

    def describe(self) -> str:
        return self.crs.name if self.crs.is_plane else ""


@dataclass(frozen=True)
class _Inverted(Step):
    step: Step

    def forward(self, points: Floats) -> Floats:
        return self.step.inverse(points)

    def inverse(self, points: Floats) -> Floats:
        return self.step.forward(points)

    def describe(self) -> str:
        phrase = self.step.describe()
        return phrase and tr("inverse of {step}", step=phrase)

    def inverted(self) -> Step:
        return self.step

    def without_distortion(self) -> Step:
        return self.step.without_distortion().inverted()


def _through_space(points: Floats, source: Ellipsoid, move: Callable[[Floats], Floats], target: Ellipsoid) -> Floats:
    lat, lon, height = target.to_geodetic(move(source.to_geocentric(points[:, 1], points[:, 0], points[:, 2])))
    return points_of(lon, lat, height)


def _in_blocks(moves: list[Callable[[Floats], Floats]], points: Floats) -> Floats:
    moved = np.empty((len(points), 3), order="F")
    # Coordinates far outside a step's domain end as NaN, which is how a step reports them.
    with np.errstate(all="ignore"):
        for start in range(0, len(points), _BLOCK):
            block = points[start : start + _BLOCK]
            for move in moves:
                block = move(block)
            moved[start : start + _BLOCK] = block
    moved[~covered(moved)] = np.nan
    return moved
