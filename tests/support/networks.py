"""Small networks with a known truth, computed here from first principles."""

import numpy as np
import pyproj

from datumworks.core.network import tables
from datumworks.core.network.adjustment import adjust_tables
from datumworks.core.network.settings import Settings

from .reference_networks import by_id, records, table_of

# East, north and height of a site. A and B are its control points.
SITE = {
    "A": (1000.0, 5000.0, 100.0),
    "B": (1400.0, 5050.0, 112.0),
    "C": (1350.0, 5400.0, 131.0),
    "D": (950.0, 5350.0, 95.0),
    "E": (1200.0, 5180.0, 108.0),
}
FLAT = {"curvature": False, "refraction": 0.0}
GEOD = pyproj.Geod(ellps="GRS80")


class Run:
    """An adjustment with its output tables as dicts."""

    def __init__(self, points, observations, covariances=None, crs="", geoid=None, design=False, **settings):
        if isinstance(points, list):
            points = table_of(points, name="points", crs=crs)
        if isinstance(observations[0], dict):
            observations = [table_of(observations, name="book")]
        covariances = covariances and table_of(covariances, name="covariances")
        self.result = adjust_tables(points, observations, covariances, Settings(**settings), geoid, design=design)
        self.summary = self.result.summary
        self.notes, self.warnings = "\n".join(self.result.notes), "\n".join(self.result.warnings)
        self.points = by_id(tables.point_table(self.result))
        self.rows = records(tables.residual_table(self.result))

    def column(self, name):
        return np.array([row[name] for row in self.rows])

    def values(self, names, columns=("east", "north")):
        return np.array([[self.points[name][column] for column in columns] for name in names])

    def error(self, truth=SITE, columns=("east", "north")):
        """The largest distance from the truth in any coordinate."""
        return np.abs(self.values(truth, columns) - np.array(list(truth.values()))[:, : len(columns)]).max()


def site_points(fixed="AB", fix="en", offset=0.05, truth=SITE, **columns):
    """Fixed points are exact, and the others off by up to `offset`. Further columns are dicts by id."""
    rows = []
    for index, (name, place) in enumerate(truth.items()):
        wrong = 0.0 if name in fixed else offset * np.sin(np.array([1.0, 2.0, 3.0]) * (index + 1))
        row = dict(zip(("east", "north", "height"), (np.array(place) + wrong).tolist()))
        rows.append({"id": name, **row, "fix": fix if name in fixed else ""})
        rows[-1].update({column: cells.get(name) for column, cells in columns.items()})
    return rows


def flat_values(start, end, truth=SITE):
    """Every value of a line on a flat Earth, in degrees and metres."""
    east, north, up = np.subtract(truth[end], truth[start])
    azimuth, level = np.degrees(np.arctan2(east, north)), np.hypot(east, north)
    return {
        "azimuth": azimuth % 360,
        "direction": (azimuth - 17.0 * ord(start[-1])) % 360,
        "distance": level,
        "slope_distance": np.hypot(level, up),
        "zenith": np.degrees(np.arctan2(level, up)),
        "dh": up,
        "dx": east,
        "dy": north,
        "dz": up,
    }


def site_book(kinds=("direction", "distance"), seed=None, lines=None, truth=SITE, noise=1.0, **columns):
    """Wide rows for `lines`, by default all. Each value has an sd of 2″ or 2 mm, and with a seed that much noise."""
    random, rows = np.random.default_rng(seed), []
    for start, end in lines or [(start, end) for start in truth for end in truth if start != end]:
        row = {"from": start, "to": end, **columns}
        for kind in kinds:
            sd = 2 / 3600 if kind in ("azimuth", "direction", "zenith") else 0.002
            error = 0.0 if seed is None else random.normal(0, noise * sd)
            row.update({kind: flat_values(start, end, truth)[kind] + error, f"sd_{kind}": 2.0})
        rows.append(row)
    return rows


def geocentric(lon, lat, height):
    """From degrees, by PROJ."""
    return np.array(_TO_GEOCENTRIC.transform(lon, lat, height))


def seen_from(lon, lat, line):
    """Azimuth and zenith angle in degrees of a geocentric line, about the vertical of these degrees."""
    lon, lat = np.radians([lon, lat])
    up = np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    east = np.array([-np.sin(lon), np.cos(lon), 0.0])
    azimuth = np.arctan2(line @ east, line @ np.cross(up, east))
    return np.degrees(azimuth) % 360, np.degrees(np.arccos(line @ up / np.linalg.norm(line)))


_TO_GEOCENTRIC = pyproj.Transformer.from_pipeline("+proj=cart +ellps=GRS80")
