"""Observed coordinates of one point: east, north and height, or geocentric."""

from __future__ import annotations

from functools import partial

import numpy as np

from ...arrays import Floats
from ...units import wrapped
from ..geometry import Batch, Geometry
from ..settings import ErrorModel
from ..term import Term
from .kind import SPATIAL, Kind, Sights, no_setup


def _local(axis: int, geometry: Geometry, batch: Batch) -> Term:
    rows = batch.rows
    coordinate = geometry.coordinate("start", rows.start, axis)
    if geometry.frame.is_plane or axis == 2:
        return coordinate
    # The value is a longitude or latitude, but what is left over must be in metres.
    metres = geometry.frame.metres_per_unit(geometry.estimate.coordinates[rows.start])[:, axis]
    return Term(rows.value + wrapped(coordinate.value - rows.value) * metres, coordinate.partials)


def _geocentric(axis: int, geometry: Geometry, batch: Batch) -> Term:
    if geometry.frame.is_plane:  # only in the search for the datum defect, where any three axes serve
        return _local(axis, geometry, batch)
    return geometry.geocentric("start", batch.rows.start, axis, batch.rows.instrument_height)


def _default_sd(errors: ErrorModel, sights: Sights) -> Floats:
    return np.full(len(sights.level), errors.position)


LOCAL_POSITION = tuple(
    Kind(name, partial(_local, axis), (axis == 0, axis == 1, axis == 2), _default_sd, no_setup, points=1)
    for axis, name in enumerate(("position_east", "position_north", "position_height"))
)
GEOCENTRIC_POSITION = tuple(
    Kind(name, partial(_geocentric, axis), SPATIAL, _default_sd, no_setup, family="position", points=1)
    for axis, name in enumerate(("position_x", "position_y", "position_z"))
)
