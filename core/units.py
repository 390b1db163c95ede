"""Units at the border of `core`. Multiply by a constant to get metres or radians."""

from __future__ import annotations

import math
from enum import IntEnum

import numpy as np

from .arrays import Floats

MM = 1e-3
PPM = 1e-6
DEGREE = math.pi / 180
ARCSECOND = DEGREE / 3600
GON = math.pi / 200
CC = GON / 10_000


class AngleUnit(IntEnum):
    """How a table writes angles. The values are those of the parameter `ANGLE_UNIT`."""

    DEGREES = 0
    GON = 1
    PACKED = 2  # ddd.mmss

    @property
    def second(self) -> float:
        """The unit of standard deviations and residuals, in radians."""
        return CC if self is AngleUnit.GON else ARCSECOND

    @property
    def second_symbol(self) -> str:
        return "cc" if self is AngleUnit.GON else "″"

    def to_radians(self, values: Floats) -> Floats:
        """Packed values with 60 or more minutes or seconds become NaN."""
        if self is not AngleUnit.PACKED:
            return values * (GON if self is AngleUnit.GON else DEGREE)
        # Rounding keeps 12.30 from being read as 12°29′99.99…″.
        degrees, rest = np.divmod(np.round(np.abs(values) * 1e4, 8), 1e4)
        minutes, seconds = np.divmod(rest, 100)
        angle = np.sign(values) * (degrees * 3600 + minutes * 60 + seconds) * ARCSECOND
        return np.where((minutes < 60) & (seconds < 60), angle, np.nan)

    def from_radians(self, angles: Floats) -> Floats:
        if self is not AngleUnit.PACKED:
            return angles / (GON if self is AngleUnit.GON else DEGREE)
        degrees, rest = np.divmod(np.round(np.abs(angles) / ARCSECOND, 7), 3600)
        minutes, seconds = np.divmod(rest, 60)
        return np.sign(angles) * (degrees + minutes / 100 + seconds / 1e4)


def wrapped(angles: Floats) -> Floats:
    """Angles brought into −π … π."""
    return angles - 2 * np.pi * np.round(angles / (2 * np.pi))
