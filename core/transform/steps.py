"""Steps, which map coordinates forward and back, and their chains.

A step works on *points*: an (n, 3) array of horizontal coordinates, as `Crs` defines them, and a height in metres.
A row that the step does not cover comes out as NaN, and a row that goes in as NaN stays so.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints, Mask
from ..geodesy.crs import Crs
from ..geodesy.ellipsoid import Ellipsoid
from ..geodesy.helmert import Helmert
from ..geodesy.krovak import Krovak
from ..i18n import tr

_BLOCK = 8192  # rows; the temporaries of a block stay in the processor's cache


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

    def with_heights(self) -> Step:
        """The step as it must be when the height that comes out is wanted, which may cost more."""
        return self


@dataclass(frozen=True, eq=False)
class Watch(Step):
    """Changes nothing, but marks the points of which the user is to be told."""

    applies: Callable[[Floats], Mask]
    message: Callable[[int], str]  # for a count of features
    is_warning: bool = True

    def forward(self, points: Floats) -> Floats:
        return points

    def inverse(self, points: Floats) -> Floats:
        return points

    def describe(self) -> str:
        return ""

    def inverted(self) -> Step:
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

    def with_heights(self) -> Chain:
        return Chain(tuple(step.with_heights() for step in self.steps))

    def simplified(self) -> Chain:
        """Without the projections that the next step undoes."""
        kept: list[Step] = []
        for step in self.steps:
            if kept and _undoes(kept[-1], step):
                kept.pop()
            else:
                kept.append(step)
        return Chain(tuple(kept))

    def trace(self, points: Floats) -> tuple[Floats, dict[Watch, Mask]]:
        """As `forward`, with the marks of every `Watch`."""
        marks, start = {}, 0
        for index, step in enumerate(self.steps):
            if isinstance(step, Watch):
                points = Chain(self.steps[start:index]).forward(points) if index > start else points
                marks[step], start = step.applies(points), index + 1
        return Chain(self.steps[start:]).forward(points), marks

    def steps_passed(self, points: Floats) -> Ints:
        """For each row, how many steps cover it. The next one is what stops it."""
        passed = np.zeros(len(points), dtype=int)
        for step in self.steps:
            points = _in_blocks([step.forward], points)
            passed += covered(points)
        return passed


@dataclass(frozen=True)
class DatumShift(Step):
    """A Helmert key between longitude, latitude and height on two ellipsoids."""

    source: Ellipsoid
    key: Helmert
    target: Ellipsoid
    name: str = ""

    def forward(self, points: Floats) -> Floats:
        return _through_space(points, self.source, self.key.forward, self.target)

    def inverse(self, points: Floats) -> Floats:
        return _through_space(points, self.target, self.key.inverse, self.source)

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
class KrovakProjection(Step):
    """From longitude and latitude on the Bessel ellipsoid to −Y and −X."""

    krovak: Krovak

    def forward(self, points: Floats) -> Floats:
        return points_of(*self.krovak.project(points[:, 1], points[:, 0]), points[:, 2])

    def inverse(self, points: Floats) -> Floats:
        lat, lon = self.krovak.unproject(points[:, 0], points[:, 1])
        return points_of(lon, lat, points[:, 2])

    def describe(self) -> str:
        return tr("modified Křovák projection") if self.krovak.coefficients else tr("Křovák projection")


@dataclass(frozen=True)
class Offset(Step):
    """A constant, added to the horizontal coordinates."""

    east: float
    north: float

    def forward(self, points: Floats) -> Floats:
        return points_of(points[:, 0] + self.east, points[:, 1] + self.north, points[:, 2])

    def inverse(self, points: Floats) -> Floats:
        return Offset(-self.east, -self.north).forward(points)

    def describe(self) -> str:
        return ""


def onto(crs: Crs) -> Step:
    """From longitude and latitude to the horizontal coordinates of a CRS, in a form that a chain can simplify."""
    if crs.krovak is not None:
        return KrovakProjection(crs.krovak)
    return Projection(crs) if crs.is_plane else Chain()


def between(source: Crs, steps: Iterable[Step], target: Crs) -> Chain:
    """The chain from one CRS to another, around steps that work on longitude and latitude."""
    return Chain((onto(source).inverted(), *steps, onto(target))).simplified()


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

    def with_heights(self) -> Step:
        return self.step.with_heights().inverted()


def _undoes(first: Step, second: Step) -> bool:
    plain, other = (second, first) if isinstance(first, _Inverted) else (first, second)
    return isinstance(plain, (Projection, KrovakProjection)) and plain == other.inverted()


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
        moved[np.flatnonzero(~covered(moved))] = np.nan
    return moved
