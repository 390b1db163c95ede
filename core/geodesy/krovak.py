"""Křovák's projection of the Bessel ellipsoid, plain and modified.

The formulae are those of Kostelecký, Cimbálník, Provázek and Zajíček (1998), section 4.3, in complex form. In the
stereographic plane of the Gaussian sphere, the turn to the cone's axis is a Möbius map and the cone is a power.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Floats
from ..units import ARCSECOND, DEGREE
from .ellipsoid import BESSEL

CENTRE_LAT = 49.5 * DEGREE
CENTRE_LON = (24 + 50 / 60) * DEGREE  # 42°30′ east of Ferro
AXIS_COLATITUDE = 90 * DEGREE - (59 * 3600 + 42 * 60 + 42.69689) * ARCSECOND
PARALLEL = 78.5 * DEGREE
SCALE = 0.9999
FALSE_ORIGIN = 5_000_000.0  # m, which a modified projection adds to Y and X

_E = math.sqrt(BESSEL.e2)
_ALPHA = math.sqrt(1 + BESSEL.e2 * math.cos(CENTRE_LAT) ** 4 / (1 - BESSEL.e2))
_N = math.sin(PARALLEL)
_POLE = math.tan(AXIS_COLATITUDE / 2)
_RHO_0 = SCALE * BESSEL.b / (1 - BESSEL.e2 * math.sin(CENTRE_LAT) ** 2) / math.tan(PARALLEL)
_RADIUS = _RHO_0 * math.tan(math.pi / 4 + PARALLEL / 2) ** _N
_EVALUATION_POINT = complex(1_089_000, 654_000)  # X + iY


def _isometric(sine: Floats | float) -> Floats:
    return np.arctanh(sine) - _E * np.arctanh(_E * sine)


_LOG_K = math.atanh(math.sin(CENTRE_LAT) / _ALPHA) - _ALPHA * float(_isometric(math.sin(CENTRE_LAT)))


@dataclass(frozen=True)
class Krovak:
    """The projection, to true east and north: −Y and −X."""

    coefficients: tuple[float, ...] = ()  # C1 to C10 of EPSG method 1042; none for the plain projection

    def project(self, lat: Floats, lon: Floats) -> tuple[Floats, Floats]:
        """East and north."""
        on_sphere = _from_polar(np.exp(-_LOG_K - _ALPHA * _isometric(np.sin(lat))), _ALPHA * (CENTRE_LON - lon))
        radius, angle = _to_polar((on_sphere - _POLE) * _reciprocal(1 + _POLE * on_sphere))
        plane = _from_polar(_RADIUS * radius**_N, _N * angle)
        if self.coefficients:
            plane += complex(FALSE_ORIGIN, FALSE_ORIGIN) - self._additional_terms(plane)
        return -plane.imag, -plane.real

    def unproject(self, east: Floats, north: Floats) -> tuple[Floats, Floats]:
        """Latitude and longitude."""
        plane = -north - 1j * east
        if self.coefficients:
            plane = given = plane - complex(FALSE_ORIGIN, FALSE_ORIGIN)
            for _ in range(2):  # each round gains five digits
                plane = given + self._additional_terms(plane)
        radius, angle = _to_polar(plane)
        on_cone = _from_polar((radius / _RADIUS) ** (1 / _N), angle / _N)
        radius, angle = _to_polar((on_cone + _POLE) * _reciprocal(1 - _POLE * on_cone))
        spherical = isometric = (-np.log(radius) - _LOG_K) / _ALPHA
        for _ in range(5):  # each round gains more than two digits
            spherical = isometric + _E * np.arctanh(_E * np.tanh(spherical))
        return np.arctan(np.sinh(spherical)), CENTRE_LON - angle / _ALPHA

    def _additional_terms(self, plane: Array) -> Array:
        """DX + i·DY at X′ + i·Y′."""
        reduced = plane - _EVALUATION_POINT
        pairs = zip(self.coefficients[0::2], self.coefficients[1::2])
        constant, linear, square, cubic, quartic = (complex(*pair) for pair in pairs)
        squared = reduced * reduced
        conformal = constant + linear * reduced + (square + cubic * reduced) * squared
        return conformal + 1j * np.conj(quartic * squared * squared)


PLAIN = Krovak()
MODIFIED_95 = Krovak(
    (0.05839284707, 0.04718658410, 0.8227606925e-7, -0.3337763709e-6, 0.8850984442e-11, 0.1444547818e-11, 0, 0, 0, 0)
)
MODIFIED_05 = Krovak(
    (
        *(0.02946529277, 0.02515965696, 1.193845912e-7, -4.668270147e-7, 9.233980362e-12, 1.523735715e-12),
        *(1.696780024e-18, 4.408314235e-18, -8.331083518e-24, -3.689471323e-24),
    )
)


def is_standard(parameters: Mapping[str, float], prime_meridian: float) -> bool:
    """Whether parameters, by EPSG code in radians and metres, are those of the plain projection."""
    own = {"8811": CENTRE_LAT, "8833": CENTRE_LON - prime_meridian, "8819": SCALE, "8806": 0.0, "8807": 0.0}
    return all(abs(parameters.get(code, 0.0) - value) < 1e-11 for code, value in own.items())


def _from_polar(radius: Floats, angle: Floats) -> Array:
    value = np.empty(np.shape(angle), dtype=complex)
    value.real, value.imag = radius * np.cos(angle), radius * np.sin(angle)
    return value


def _to_polar(value: Array) -> tuple[Floats, Floats]:
    real, imaginary = value.real.copy(), value.imag.copy()  # numpy's fast loops need contiguous arrays
    return np.sqrt(real * real + imaginary * imaginary), np.arctan2(imaginary, real)


def _reciprocal(value: Array) -> Array:
    """Faster than complex division, and silent on NaN."""
    return np.conj(value) * (1 / (value.real**2 + value.imag**2))
