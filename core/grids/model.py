"""What a grid file holds: its grids, and what their values mean."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from ..arrays import Floats
from .grid import Grid


class Content(Enum):
    """The meaning of the bands, in metres and radians."""

    SHIFT = auto()  # to add: east or longitude, north or latitude, and perhaps height
    GEOID = auto()  # N, and perhaps the deflections ξ and η
    HEIGHT_CORRECTION = auto()  # dH, to add
    UNSTATED = auto()  # a plain raster, in its own unit


@dataclass(frozen=True, eq=False)
class GridModel:
    """One grid, or several of which the finest that covers a point applies."""

    grids: tuple[Grid, ...]
    content: Content
    name: str = ""  # of the file
    version: str = ""  # as the file states it
    source_crs: str = ""  # in which the nodes lie, where the file says so
    target_crs: str = ""
    offset: tuple[float, float] = (0.0, 0.0)  # a constant that belongs to every shift

    @property
    def title(self) -> str:
        """The file and its version, for a message."""
        return f"{self.name} ({self.version})" if self.version else self.name

    @property
    def is_geographic(self) -> bool:
        return self.grids[0].is_geographic

    @property
    def band_count(self) -> int:
        return len(self.grids[0].bands)

    def sample(self, horizontal: Floats) -> Floats:
        """The (n, bands) values at points in the grid's own coordinates. NaN where no grid covers a point."""
        finest, *coarser = sorted(self.grids, key=lambda grid: grid.spacing[0] * grid.spacing[1])
        values = finest.sample(horizontal)
        for grid in coarser:
            missing = np.flatnonzero(np.isnan(values[:, 0]))
            values[missing] = grid.sample(horizontal[missing])
        return values
