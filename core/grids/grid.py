"""A regular grid of values with gaps, and interpolation in it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints

_ON_LINE = 1e-7  # cells; a point this near a line of nodes lies on it, whatever rounding did to it
_TURN = 2 * np.pi


@dataclass(frozen=True, eq=False)
class Grid:
    """Nodes in rows from south to north, and in columns from west to east."""

    origin: tuple[float, float]  # the south-west node: east and north in m, or longitude and latitude in rad
    spacing: tuple[float, float]  # both positive
    bands: Floats  # (band, row, column), with at least two rows and columns; NaN is a gap
    is_geographic: bool = True
    is_biquadratic: bool = False

    def __post_init__(self) -> None:
        bands = self.bands
        if self.is_geographic and abs(bands.shape[2] * self.spacing[0] - _TURN) < 1e-3 * self.spacing[0]:
            bands = np.concatenate([bands, bands[:, :, :1]], axis=2)  # closes a grid of the whole Earth
        object.__setattr__(self, "bands", np.ascontiguousarray(bands))

    @property
    def rows(self) -> int:
        return int(self.bands.shape[1])

    @property
    def columns(self) -> int:
        return int(self.bands.shape[2])

    def positions(self, rows: Ints, columns: Ints) -> Floats:
        """The (n, 2) horizontal coordinates of nodes."""
        return np.column_stack([columns, rows]) * self.spacing + self.origin

    def locate(self, horizontal: Floats) -> tuple[Floats, Floats]:
        """The fractional column and row of each point."""
        east = horizontal[:, 0] - self.origin[0]
        if self.is_geographic:
            middle = (self.columns - 1) * self.spacing[0] / 2
            east -= _TURN * np.rint((east - middle) / _TURN)
        return east / self.spacing[0], (horizontal[:, 1] - self.origin[1]) / self.spacing[1]

    def sample(self, horizontal: Floats) -> Floats:
        """The (n, bands) values at points. NaN outside the grid, and where a node that counts is a gap."""
        column, row = self.locate(horizontal)
        inside = (column >= -_ON_LINE) & (column <= self.columns - 1 + _ON_LINE)
        inside &= (row >= -_ON_LINE) & (row <= self.rows - 1 + _ON_LINE)
        if inside.all():
            return self._interpolated(column, row).T
        values = np.full((len(self.bands), len(horizontal)), np.nan)
        values[:, inside] = self._interpolated(column[inside], row[inside])
        return values.T

    def _interpolated(self, column: Floats, row: Floats) -> Floats:
        """Only where a window has a gap does it matter whether a point lies exactly on a line of nodes."""
        values = self._weighted(column, row, skips_weightless=False)
        gaps = np.flatnonzero(np.isnan(values[0]))
        if len(gaps):
            values[:, gaps] = self._weighted(_snapped(column[gaps]), _snapped(row[gaps]), skips_weightless=True)
        return values

    def _weighted(self, column: Floats, row: Floats, skips_weightless: bool) -> Floats:
        """The weighted sum over a window of 2 by 2 or 3 by 3 nodes."""
        window = _quadratic if self.is_biquadratic else _linear
        (left, across), (below, up) = window(column, self.columns), window(row, self.rows)
        corner = below * self.columns + left

        values = np.empty((len(self.bands), len(corner)))
        for value, band in zip(values, self.bands.reshape(len(self.bands), -1)):
            along_rows = []
            for start in range(0, len(up) * self.columns, self.columns):
                nodes = [band[start + step :].take(corner) for step in range(len(across))]
                along_rows.append(_weighted_sum(nodes, across, skips_weightless))
            value[:] = _weighted_sum(along_rows, up, skips_weightless)
        return values


def _weighted_sum(terms: list[Floats], weights: list[Floats], skips_weightless: bool) -> Floats:
    if skips_weightless:
        terms = [np.where(weight == 0, 0, term) for term, weight in zip(terms, weights)]
    total = terms[0] * weights[0]
    for term, weight in zip(terms[1:], weights[1:]):
        total += term * weight
    return total


def _snapped(position: Floats) -> Floats:
    nearest = np.rint(position)
    return np.where(np.abs(position - nearest) <= _ON_LINE, nearest, position)


def _linear(position: Floats, count: int) -> tuple[Ints, list[Floats]]:
    """The first of two nodes, and their weights."""
    first = np.minimum(position.astype(np.intp), count - 2)
    share = position - first
    return first, [1 - share, share]


def _quadratic(position: Floats, count: int) -> tuple[Ints, list[Floats]]:
    """The first of the three nodes around the nearest one, and their Lagrange weights."""
    if count < 3:
        return _linear(position, count)
    middle = np.minimum(np.maximum(position + 0.5, 1), count - 2).astype(np.intp)
    offset = position - middle
    return middle - 1, [offset * (offset - 1) / 2, 1 - offset * offset, offset * (offset + 1) / 2]
