"""Levelled height differences, from mark to mark."""

from __future__ import annotations

import numpy as np

from ...arrays import Floats
from ..geometry import Batch, Geometry
from ..settings import ErrorModel
from ..term import Term
from .kind import VERTICAL, Kind, Sights, no_setup


def _compute(geometry: Geometry, batch: Batch) -> Term:
    return geometry.coordinate("end", batch.rows.end, 2) - geometry.coordinate("start", batch.rows.start, 2)


def _default_sd(errors: ErrorModel, sights: Sights) -> Floats:
    by_route = errors.levelling_per_km * np.sqrt(sights.route / 1000)
    return np.where(sights.route > 0, by_route, errors.height_difference)


HEIGHT_DIFFERENCE = Kind("dh", _compute, VERTICAL, _default_sd, no_setup)
