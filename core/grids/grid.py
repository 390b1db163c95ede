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
        if self.is_biquadratic:
            return self._weighted(_quadratic(column, self.columns), _quadratic(row, self.rows))
        values = self._bilinear(column, row)
        gaps = np.flatnonzero(np.isnan(values[0]))
        if len(gaps):
            values[:, gaps] = self._weighted(_linear(column[gaps], self.columns), _linear(row[gaps], self.rows))
        return values

    def _bilinear(self, column: Floats, row: Floats) -> Floats:
        """The fast way, in which all four corners count."""
        left = np.minimum(column.astype(np.intp), self.columns - 2)
        below = np.minimum(row.astype(np.intp), self.rows - 2)
        across, up = column - left, row - below
        node = below * self.columns + left
        values = np.empty((len(self.bands), len(node)))
        for value, band in zip(values, self.bands.reshape(len(self.bands), -1)):
            south, north = band.take(node), band[self.columns :].take(node)
            south = south + (band[1:].take(node) - south) * across
            north = north + (band[self.columns + 1 :].take(node) - north) * across
            value[:] = south + (north - south) * up
        return values

    def _weighted(self, across: tuple[Ints, list[Floats]], up: tuple[Ints, list[Floats]]) -> Floats:
        """The weighted sum over a window of nodes. A gap without weight does not count."""
        (left, column_weights), (below, row_weights) = across, up
        flat = self.bands.reshape(len(self.bands), -1)
        corner = below * self.columns + left
        values = np.zeros((len(flat), len(corner)))
        for row, row_weight in enumerate(row_weights):
            for column, column_weight in enumerate(column_weights):
                weight = row_weight * column_weight
                terms = flat.take(corner + (row * self.columns + column), axis=1) * weight
                terms[:, np.flatnonzero(weight == 0)] = 0
                values += terms
        return values


def _snapped(position: Floats) -> Floats:
    nearest = np.rint(position)
    return np.where(np.abs(position - nearest) <= _ON_LINE, nearest, position)


def _linear(position: Floats, count: int) -> tuple[Ints, list[Floats]]:
    """The first of two nodes, and their weights."""
    first = np.minimum(position.astype(np.intp), count - 2)
    share = _snapped(position) - first
    return first, [1 - share, share]


def _quadratic(position: Floats, count: int) -> tuple[Ints, list[Floats]]:
    """The first of the three nodes around the nearest one, and their Lagrange weights."""
    if count < 3:
        return _linear(position, count)
    middle = np.clip((position + 0.5).astype(np.intp), 1, count - 2)
    offset = _snapped(position) - middle
    return middle - 1, [offset * (offset - 1) / 2, 1 - offset * offset, offset * (offset + 1) / 2]
