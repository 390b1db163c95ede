"""Horizontal angles, clockwise from the backsight."""

from __future__ import annotations

import numpy as np

from ...arrays import Floats
from ..geometry import Batch, Geometry
from ..settings import ErrorModel
from ..term import Term
from .kind import HORIZONTAL, Kind, Sights


def _compute(geometry: Geometry, batch: Batch) -> Term:
    return geometry.pointing(batch) - geometry.pointing(batch, "back")


def _default_sd(errors: ErrorModel, sights: Sights) -> Floats:
    return np.sqrt(2) * sights.by_rounds(errors.direction, errors)


def _setup_sd(errors: ErrorModel, sights: Sights) -> Floats:
    """That of two directions, which is the mean over all sizes of the angle."""
    return np.sqrt(2) * errors.centring * np.hypot(1 / sights.level, 1 / sights.back_level)


ANGLE = Kind("angle", _compute, HORIZONTAL, _default_sd, _setup_sd, is_angle=True, points=3)
