"""Normal gravity of GRS80, and the heights that follow from a geopotential number. Gravity is in m/s²."""

from __future__ import annotations

import numpy as np

from ..arrays import Floats
from .ellipsoid import GRS80

MGAL = 1e-5

# Moritz, Geodetic Reference System 1980
_EQUATORIAL_GRAVITY = 9.7803267715
_SOMIGLIANA_K = 0.001931851353
_CENTRIFUGAL_RATIO = 0.00344978600308  # m = ω²a²b / GM
_GRAVITY_FLATTENING = 0.005302440112

# Imakiire and Hakoiwa (2004), for rock of 2,670 kg/m³
GRAVITY_AT_45 = 980_619.92 * MGAL
_HALF_PREY_GRADIENT = 0.0424 * MGAL  # per m
_BOUGUER_PLATE = 0.1119 * MGAL  # per m
_FREE_AIR_GRADIENT = 0.3086 * MGAL  # per m


def normal_gravity(lat: Floats, height: Floats | float = 0.0) -> Floats:
    """Somigliana's formula, with the series of second order in height."""
    surface, linear, quadratic = _series(lat)
    return surface * (1 + linear * height + quadratic * height**2)


def mean_normal_gravity(lat: Floats, height: Floats) -> Floats:
    """The mean from the ellipsoid up to `height`. A geopotential number divided by it is a normal height."""
    surface, linear, quadratic = _series(lat)
    return surface * (1 + linear * height / 2 + quadratic * height**2 / 3)


def mean_plumb_line_gravity(gravity: Floats, height: Floats) -> Floats:
    """Helmert's mean from the geoid up to the surface. A geopotential number divided by it is an orthometric height."""
    return gravity + _HALF_PREY_GRADIENT * height


def gravity_from_bouguer(anomaly: Floats, lat: Floats, height: Floats) -> Floats:
    """Gravity at the surface, from a simple Bouguer anomaly."""
    return normal_gravity(lat) + anomaly - (_FREE_AIR_GRADIENT - _BOUGUER_PLATE) * height


def normal_orthometric_correction(start_lat: Floats, end_lat: Floats, mean_height: Floats) -> Floats:
    """What the convergence of the normal level surfaces adds to a levelled height difference."""
    return -_GRAVITY_FLATTENING * np.sin(start_lat + end_lat) * (end_lat - start_lat) * mean_height


def _series(lat: Floats) -> tuple[Floats, Floats, float]:
    """Gravity on the ellipsoid, and the relative change with height and with its square."""
    sin2 = np.sin(lat) ** 2
    surface = _EQUATORIAL_GRAVITY * (1 + _SOMIGLIANA_K * sin2) / np.sqrt(1 - GRS80.e2 * sin2)
    return surface, -2 * (1 + GRS80.f + _CENTRIFUGAL_RATIO - 2 * GRS80.f * sin2) / GRS80.a, 3 / GRS80.a**2
