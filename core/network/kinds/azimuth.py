"""Azimuths: grid bearings in the plane model, geodetic ones in the others, and astronomic ones."""

from __future__ import annotations

from ...arrays import Floats
from ..geometry import Batch, Geometry
from ..settings import ErrorModel, Model
from ..term import Term, arctan2
from .direction import centring_sd
from .kind import HORIZONTAL, Kind, Sights


def _azimuth(geometry: Geometry, batch: Batch) -> Term:
    if geometry.frame.is_plane:
        return geometry.grid_line(batch).azimuth
    if geometry.frame.model is Model.ELLIPSOID:
        return geometry.geodesic_azimuth(batch)
    return arctan2(*geometry.sight(batch, plumb=False)[:2])


def _astronomic(geometry: Geometry, batch: Batch) -> Term:
    if geometry.frame.model is Model.GEOCENTRIC or geometry.frame.crs.is_local:
        return geometry.pointing(batch)
    return geometry.geodesic_azimuth(batch) + geometry.laplace_correction(batch.rows.start)


def _default_sd(errors: ErrorModel, sights: Sights) -> Floats:
    return sights.by_rounds(errors.azimuth, errors)


AZIMUTH = Kind("azimuth", _azimuth, HORIZONTAL, _default_sd, centring_sd, is_angle=True)
ASTRONOMIC_AZIMUTH = Kind("astronomic_azimuth", _astronomic, HORIZONTAL, _default_sd, centring_sd, is_angle=True)
