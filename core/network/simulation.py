"""Simulated networks of any size with their true coordinates, for tests and benchmarks.

The observations come from plain geometry and PROJ, not from the adjustment's own equations.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pyproj
from scipy.spatial import Delaunay, cKDTree

from ..arrays import Array, Floats, Ints, Mask
from ..table import Table
from ..units import MM, PPM
from .settings import Model, Settings, Surface

_CRS = "EPSG:6668"  # JGD2011, on GRS80
_CENTRE = (138.0, 36.0)  # longitude and latitude
_PLANE_ORIGIN = (500_000.0, 200_000.0)
_JITTER = 0.3  # of the spacing
_LONGEST_SIDE = 2.2  # spacings; a triangulation closes its rim with slivers
_SD_DIRECTION = 1.5  # ″
_SD_LENGTH, _SD_LENGTH_PPM = 5 * MM, 2 * PPM
_VECTOR_SHAPE = np.array([[1.0, -0.3, -0.3], [-0.3, 1.0, 0.3], [-0.3, 0.3, 1.0]])  # correlations of X, Y, Z


@dataclass(frozen=True)
class Layout:
    """Stations on an irregular mesh, each joined to about six neighbours."""

    stations: int
    spacing: float = 2000.0  # m
    fixed: int = 4  # stations, as far apart as can be; 0 makes a free network
    roughness: float | None = 0.1  # m, the sd of the approximate coordinates; None gives none
    seed: int = 0


@dataclass(frozen=True)
class Simulation:
    points: Table
    observations: Table
    settings: Settings  # with which to adjust them
    truth: Floats  # in the order and the units of the points' coordinate columns


def plane_network(layout: Layout) -> Simulation:
    """Directions both ways and a distance along each side. The truth is east and north."""
    generator = np.random.default_rng(layout.seed)
    truth, sides = _mesh(layout, generator)
    east, north = (truth[sides[1]] - truth[sides[0]]).T
    azimuth = np.degrees(np.arctan2(east, north))
    observations = _sights(layout, sides, np.append(azimuth, azimuth + 180), np.hypot(east, north), generator)
    fixed = _spread_out(truth, layout.fixed)
    truth = truth + _PLANE_ORIGIN
    given = truth + _roughness(layout, fixed, 2, generator)
    points = _points(("east", "north"), given, fixed, "en", "")
    return Simulation(points, observations, Settings(Model.PLANE, Surface.PROJECTION), truth)


def ellipsoid_network(layout: Layout) -> Simulation:
    """The same along geodesics, with nine observations to a station. The truth is longitude and latitude."""
    generator, geodesics = np.random.default_rng(layout.seed), pyproj.Geod(ellps="GRS80")
    offsets, sides = _mesh(layout, generator)
    truth = _on_earth(offsets)
    forward, backward, length = geodesics.inv(*truth[sides[0]].T, *truth[sides[1]].T)
    observations = _sights(layout, sides, np.append(forward, backward), length, generator)
    fixed = _spread_out(offsets, layout.fixed)
    given = _on_earth(offsets + _roughness(layout, fixed, 2, generator))
    points = _points(("lon", "lat"), given, fixed, "en", _CRS)
    return Simulation(points, observations, Settings(Model.ELLIPSOID, Surface.ELLIPSOID), truth)


def gnss_network(layout: Layout, hubs: int = 0, vectors_per_hub: int = 1000) -> Simulation:
    """A vector along each side, and from each hub to its nearest stations. The truth is X, Y and Z."""
    generator = np.random.default_rng(layout.seed)
    offsets, sides = _mesh(layout, generator)
    if hubs:
        centres = generator.choice(layout.stations, hubs, replace=False)
        reach = min(vectors_per_hub, layout.stations - 1)
        nearest = cKDTree(offsets).query(offsets[centres], reach + 1)[1][:, 1:]
        sides = np.hstack([sides, [np.repeat(centres, reach), nearest.ravel()]])
    heights = 400 + 300 * np.sin(offsets / (9 * layout.spacing)).prod(axis=1)
    to_geocentric = pyproj.Transformer.from_pipeline("+proj=cart +ellps=GRS80")
    truth = np.column_stack(to_geocentric.transform(*_on_earth(offsets).T, heights))

    vectors = truth[sides[1]] - truth[sides[0]]
    sd = _sd_of_length(np.linalg.norm(vectors, axis=1))
    vectors += sd[:, None] * generator.normal(size=vectors.shape) @ np.linalg.cholesky(_VECTOR_SHAPE).T
    ids = _ids(layout.stations)
    columns: dict[str, Array] = {"from": ids[sides[0]], "to": ids[sides[1]], **dict(zip(("dx", "dy", "dz"), vectors.T))}
    columns.update({f"c{'xyz'[i]}{'xyz'[j]}": sd**2 * _VECTOR_SHAPE[i, j] for i, j in zip(*np.triu_indices(3))})
    fixed = _spread_out(offsets, layout.fixed)
    given = truth + _roughness(layout, fixed, 3, generator)
    points = _points(("geocentric_x", "geocentric_y", "geocentric_z"), given, fixed, "enh", _CRS)
    return Simulation(points, Table(columns, "vectors"), Settings(Model.GEOCENTRIC), truth)


def _mesh(layout: Layout, generator: np.random.Generator) -> tuple[Floats, Ints]:
    """East and north about the centre, in random order, and the (2, k) ends of the sides."""
    width = int(np.ceil(np.sqrt(layout.stations)))
    nodes = np.column_stack(np.divmod(generator.permutation(layout.stations), width))
    nodes = nodes - nodes.mean(axis=0) + generator.uniform(-_JITTER, _JITTER, nodes.shape)
    offsets, neighbours = Delaunay(nodes).vertex_neighbor_vertices
    sides = np.array([np.repeat(np.arange(layout.stations), np.diff(offsets)), neighbours])
    is_short = np.linalg.norm(nodes[sides[1]] - nodes[sides[0]], axis=1) < _LONGEST_SIDE
    return nodes * layout.spacing, sides[:, is_short & (sides[0] < sides[1])]


def _on_earth(offsets: Floats) -> Floats:
    lon, lat = _CENTRE
    return np.column_stack(pyproj.Proj(proj="aeqd", lon_0=lon, lat_0=lat, ellps="GRS80")(*offsets.T, inverse=True))


def _sights(layout: Layout, sides: Ints, azimuths: Floats, lengths: Floats, generator: np.random.Generator) -> Table:
    """`azimuths` in degrees, of all sides forward and then backward. The rows come station by station."""
    start, end, ids = sides.ravel(), sides[::-1].ravel(), _ids(layout.stations)
    zero = generator.uniform(0, 360, layout.stations)
    sd, unmeasured = _sd_of_length(lengths), np.full(len(lengths), np.nan)
    columns = {
        "from": ids[start],
        "to": ids[end],
        "direction": (azimuths - zero[start] + generator.normal(0, _SD_DIRECTION / 3600, len(start))) % 360,
        "sd_direction": np.full(len(start), _SD_DIRECTION),
        "distance": np.append(generator.normal(lengths, sd), unmeasured),
        "sd_distance": np.append(sd / MM, unmeasured),
    }
    order = np.argsort(start, kind="stable")
    return Table({name: values[order] for name, values in columns.items()}, "observations")


def _sd_of_length(lengths: Floats) -> Floats:
    return np.hypot(_SD_LENGTH, _SD_LENGTH_PPM * lengths)


def _spread_out(offsets: Floats, count: int) -> Mask:
    """Each point is the farthest from those chosen before it."""
    chosen, gap = np.zeros(len(offsets), dtype=bool), 1e9 + np.linalg.norm(offsets, axis=1)
    for _ in range(count):
        point = np.argmax(gap)
        chosen[point], gap = True, np.minimum(gap, np.linalg.norm(offsets - offsets[point], axis=1))
    return chosen


def _roughness(layout: Layout, fixed: Mask, axes: int, generator: np.random.Generator) -> Floats:
    scale = np.nan if layout.roughness is None else layout.roughness
    return np.where(fixed[:, None], 0.0, scale * generator.normal(size=(len(fixed), axes)))


def _points(names: tuple[str, ...], given: Floats, fixed: Mask, letters: str, crs: str) -> Table:
    coordinates = dict(zip(names, np.where(np.isfinite(given), given, np.nan).T))
    fix = np.where(fixed, letters, "").astype(object)
    return Table({"id": _ids(len(fixed)), **coordinates, "fix": fix}, "points", crs=crs)


def _ids(count: int) -> Array:
    return np.char.add("P", np.arange(1, count + 1).astype(str)).astype(object)
