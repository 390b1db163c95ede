"""The values of a grid carried into its gaps, from the nearest node."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Floats
from ..geodesy.ellipsoid import GRS80
from .model import GridModel


class Extended:
    """Samples as the model does. A point that it does not cover takes the nearest node within `reach` metres."""

    def __init__(self, model: GridModel, reach: float) -> None:
        self._model, self._reach = model, reach

    def sample(self, horizontal: Floats) -> Floats:
        values = self._model.sample(horizontal)
        lost = np.flatnonzero(np.isnan(values[:, 0]) & np.isfinite(horizontal[:, 0] + horizontal[:, 1]))
        if len(lost):
            tree, rim_values = self._rim
            distance, node = tree.query(self._in_metres(horizontal[lost]), distance_upper_bound=self._reach)
            values[lost[np.isfinite(distance)]] = rim_values[node[np.isfinite(distance)]]
        return values

    @cached_property
    def _rim(self) -> tuple[Any, Floats]:
        """A search tree of the nodes beside a gap or an edge, and their values."""
        from scipy.spatial import cKDTree  # a third of a second, which most runs need not spend

        positions, values = [], []
        for grid in self._model.grids:
            known = np.pad(np.isfinite(grid.bands[0]), 1)
            inner = known[:-2, 1:-1] & known[2:, 1:-1] & known[1:-1, :-2] & known[1:-1, 2:]
            rows, columns = np.nonzero(known[1:-1, 1:-1] & ~inner)
            positions.append(grid.positions(rows, columns))
            values.append(grid.bands[:, rows, columns].T)
        return cKDTree(self._in_metres(np.concatenate(positions))), np.concatenate(values)

    def _in_metres(self, horizontal: Floats) -> Floats:
        if self._model.is_geographic:
            return GRS80.to_geocentric(horizontal[:, 1], horizontal[:, 0], 0.0)
        return horizontal[:, :2]
