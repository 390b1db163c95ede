"""Geometry in metres under a geographic CRS, which QGIS gives to many layers that have none."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..arrays import Floats
from ..i18n import tr
from ..table import Table
from .crs import Crs
from .positions import Positions, read_positions


def geographic_geometry(table: Table) -> Floats:
    """The stored x and y of the points of a layer with a geographic CRS. None of any other table."""
    if table.shapes is None or not Crs(table.crs).is_geographic:
        return np.zeros((0, 2))
    return table.shapes.vertices[:, :2]


def spread(stored: Floats) -> float:
    """The median distance from the middle along an axis, which a few stray points do not change."""
    return float(np.median(np.abs(stored - np.median(stored, axis=0)))) if len(stored) else 0.0


def exceeds_degrees(stored: Floats) -> bool:
    """Whether half of the points or more are no longitude and latitude, in either order."""
    smaller, larger = np.sort(np.abs(stored), axis=1).T
    return bool(2 * np.sum((smaller > 90) | (larger > 360)) >= max(len(stored), 1))


def read_as_metres(table: Table) -> Positions:
    """The positions without the table's CRS, and a warning of that."""
    positions = read_positions(replace(table, crs=""))
    return replace(positions, warnings=(ignored_crs(table.title), *positions.warnings))


def ignored_crs(title: str) -> str:
    return tr("The coordinates of {table} cannot be degrees, so its CRS is ignored.", table=title)
