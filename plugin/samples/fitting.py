"""An invented district whose control points are known in S-JTSK and, from GNSS, in ETRS89."""

from __future__ import annotations

import numpy as np

from ...core.arrays import Floats
from ...core.geodesy.crs import Crs
from ...core.geodesy.ellipsoid import BESSEL, GRS80
from ...core.geodesy.helmert import Helmert
from ...core.shapes import Shapes
from ...core.table import Table
from ...core.transform.steps import Chain, DatumShift, Projection
from ...core.units import DEGREE

FALSE_POINTS = {"217": (0.42, -0.31), "254": (-0.18, 0.22)}  # marks that were reset, by this much east and north
_OLD_CRS, _NEW_CRS = "EPSG:5514", "EPSG:4258"
_CENTRE = np.array([-660_000.0, -1_120_000.0])
_KEY = Helmert.from_key([570.8, 85.7, 462.8, 5.0, 1.6, 5.3, 3.6])


def identical_points(seed: int = 6) -> tuple[Table, Table]:
    """80 points about 3 km apart: in the old system, with its distortion, and as GNSS gives them to 5 mm."""
    generator = np.random.default_rng(seed)
    lattice = np.stack(np.meshgrid(np.arange(10) - 4.5, np.arange(8) - 3.5), axis=-1).reshape(-1, 2)
    old = (_CENTRE + 3000 * (lattice + generator.uniform(-0.38, 0.38, lattice.shape))).round(2)
    ids = np.arange(201, 201 + len(old)).astype(str)
    errors = generator.normal(0, 0.005, old.shape)
    for name, moved in FALSE_POINTS.items():
        errors[ids == name] += moved
    return (
        Table({"id": ids}, "old", Shapes.points(old), _OLD_CRS),
        Table({"id": ids}, "gnss", Shapes.points(true_etrs89(old + errors).round(9)), _NEW_CRS),
    )


def parcels() -> Table:
    """Twelve parcels in the old system, to be transformed."""
    corners = np.array([[0, 0], [380, 20], [400, 260], [15, 240], [0, 0]])
    origins = _CENTRE + np.stack(np.meshgrid(np.arange(4), np.arange(3)), axis=-1).reshape(-1, 1, 2) * [420, 280]
    return Table({"parcel": np.arange(1, 13)}, "parcels", Shapes.polygons(origins + corners), _OLD_CRS)


def true_etrs89(old: Floats) -> Floats:
    """Longitude and latitude in degrees of positions in the old system, whose network is bent by about a decimetre."""
    east, north = ((old - _CENTRE) / 5000).T
    bulge = np.exp(-((east - 1.2) ** 2 + (north + 0.8) ** 2))
    distortion = np.column_stack(
        [0.09 * np.sin(north + 0.4 * east) + 0.12 * bulge, 0.08 * np.cos(0.9 * east) - 0.1 * bulge]
    )
    chain = Chain((Projection(Crs(_OLD_CRS)).inverted(), DatumShift(BESSEL, _KEY, GRS80)))
    return chain.forward(np.column_stack([old + distortion, np.full(len(old), 500.0)]))[:, :2] / DEGREE
