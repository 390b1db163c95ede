"""What a grid file holds: its grids, and what their values mean."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property, lru_cache

import numpy as np
import pyproj

from ..arrays import Floats
from ..geodesy.crs import Crs
from ..geodesy.datums import datum_code, same_datum
from ..geodesy.ellipsoid import GRS80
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

    def at(self, lat: Floats, lon: Floats) -> Floats:
        """The (n, bands) values at latitudes and longitudes on the grid's own datum."""
        return self.sample(self._own(lat, lon))

    def in_crs(self, crs: Crs, horizontal: Floats) -> Floats:
        """The (n, bands) values at points of any CRS."""
        return self.sample(self.placed(crs, horizontal))

    def placed(self, crs: Crs, horizontal: Floats) -> Floats:
        """Points in the grid's own coordinates. PROJ bridges the datums, which is ample for a smooth surface."""
        if not self.is_geographic and (crs == self.crs or (crs.is_plane and (self.crs.is_local or crs.is_local))):
            return horizontal
        lat, lon = crs.to_geodetic(horizontal)
        both_geocentric = crs.ellipsoid.resembles(GRS80) and self.crs.ellipsoid.resembles(GRS80)
        if not both_geocentric and same_datum(crs, self.crs) is False:
            stored = crs.geographic.to_stored(np.column_stack([lon, lat]))
            moved = np.column_stack(_bridge(crs, self.crs).transform(*stored.T))
            lon, lat = self.crs.geographic.from_stored(np.where(np.isfinite(moved), moved, np.nan)).T
        return self._own(lat, lon)

    @cached_property
    def crs(self) -> Crs:
        """That of the nodes. A geographic grid that names none is taken for a geocentric one, as geoids are."""
        return Crs(self.source_crs or ("EPSG:4326" if self.is_geographic else ""))

    def _own(self, lat: Floats, lon: Floats) -> Floats:
        return np.column_stack([lon, lat]) if self.is_geographic else self.crs.from_geodetic(lat, lon)


@lru_cache(maxsize=8)
def _bridge(source: Crs, target: Crs) -> pyproj.Transformer:
    # A Křovák CRS without a named datum would else stay a hundred metres off.
    ends = (Crs("EPSG:4156") if crs.krovak and datum_code(crs) is None else crs.geographic for crs in (source, target))
    return pyproj.Transformer.from_crs(*(crs.definition for crs in ends), always_xy=True)
