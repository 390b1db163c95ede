"""The control network of a building site near Brno, in S-JTSK, with angles in gon."""

from __future__ import annotations

import numpy as np
import pyproj

from ...core.arrays import Floats, Ints
from ...core.shapes import Shapes
from ...core.table import Table
from ...core.units import CC, GON, MM, PPM, AngleUnit

CRS = "EPSG:5514"
SETTINGS = {"ANGLE_UNIT": int(AngleUnit.GON)}  # of `adjustnetwork`
BLUNDER = ("4005", "104", 30 * MM)  # a distance to a prism whose constant was set wrong

_ORIGIN = (-595_400.0, -1_164_800.0, 231.0)
_EARTH_RADIUS = 6_380_700.0  # m, at this latitude
_SD_DIRECTION, _CENTRING = 5 * CC, 0.4 * MM
_SD_DISTANCE, _SD_DISTANCE_PPM = 1.2 * MM, 1.5 * PPM
_SD_PER_KM = 1 * MM

# Metres east and north of the origin
_CONTROL = {"501": (-262, -148), "502": (-214, 176), "503": (251, 163), "504": (277, -139)}
_PILLARS = {
    "4001": (-168, -84),
    "4002": (-176, 52),
    "4003": (-71, 128),
    "4004": (66, 119),
    "4005": (178, 61),
    "4006": (171, -72),
    "4007": (58, -131),
    "4008": (-62, -139),
}
_MARKS = {
    "101": (-96, 38),
    "102": (-4, 56),
    "103": (-84, -46),
    "104": (92, 47),
    "105": (8, -58),
    "106": (101, -33),
}
_STATIONS = {"5001": (-38, -6), "5002": (47, 2)}
# How far the pillars have moved since their coordinates were found, in mm: the excavation draws in the south-east.
_MOVED = {"4005": (-5, -2, -2), "4006": (-12, 6, -6), "4007": (-6, 14, -8), "4008": (2, 6, -3)}

_SIGHTS = {
    "501": "502 4002 4001 4008",
    "502": "4003 4002 501",
    "503": "504 4005 4004",
    "504": "4007 4006 4005 503",
    "4001": "501 4002 101 103 4008",
    "4002": "502 4003 101 4001 501",
    "4003": "502 4004 102 101 4002",
    "4004": "4003 503 4005 104 102",
    "4005": "4004 503 504 4006 106 104",
    "4006": "4005 504 4007 106",
    "4007": "4008 105 106 4006 504",
    "4008": "501 4001 103 105 4007",
    "5001": "101 4003 102 5002 105 4008 103",
    "5002": "102 4004 104 106 4007 105 5001",
}
_LEVELLING_LINES = (
    "501 4001 4002 4003 4004 4005 4006 4007 4008 4001",
    "4002 502",
    "4005 503",
    "4006 504",
    "4002 101 102 104 4005",
    "4008 103 5001 5002 106 4006",
    "103 105 4007",
)
_PLACES = {**_CONTROL, **_PILLARS, **_MARKS, **_STATIONS}
_IDS = np.array(list(_PLACES), dtype=object)


def points() -> Table:
    """Fixed control points, pillars with last year's coordinates, and new points with none."""
    given = truth()
    given[_numbers(list(_MOVED))] -= np.array(list(_MOVED.values())) * MM
    given[_numbers([*_MARKS, *_STATIONS])] = np.nan
    given = np.round(given, 4)
    sorts = (_CONTROL, _PILLARS, _MARKS, _STATIONS)
    names = np.array(["control point", "pillar", "setting-out mark", "free station"], dtype=object)
    columns = {
        "id": _IDS,
        "height": given[:, 2],
        "fix": np.where(np.isin(_IDS, list(_CONTROL)), "enh", "").astype(object),
        "description": np.repeat(names, [len(each) for each in sorts]),
    }
    return Table(columns, "points", Shapes.points(given[:, :2]), CRS)


def observations() -> Table:
    """A direction and a horizontal distance, as measured, for each sight; then the levelled height differences."""
    generator, true = np.random.default_rng(11), truth()
    start = _numbers([station for station, targets in _SIGHTS.items() for _ in targets.split()])
    end = _numbers(" ".join(_SIGHTS.values()).split())
    sights = _measured(true, start, end, generator)
    lines = [_numbers(line.split()) for line in _LEVELLING_LINES]
    back, fore = np.concatenate([line[:-1] for line in lines]), np.concatenate([line[1:] for line in lines])
    sections = _levelled(true, back, fore, generator)

    start, end = np.append(start, back), np.append(end, fore)
    columns = {
        "from": _IDS[start],
        "to": _IDS[end],
        **{name: np.append(values, np.full(len(back), np.nan)) for name, values in sights.items()},
        **{name: np.append(np.full(len(start) - len(back), np.nan), values) for name, values in sections.items()},
    }
    return Table(columns, "observations", Shapes.lines(np.round(true[np.column_stack([start, end]), :2], 1)), CRS)


def truth() -> Floats:
    """East, north and height of each point on the day of the survey."""
    east, north = np.array(list(_PLACES.values()), dtype=float).T
    height = 0.012 * north - 0.006 * east + 1.5 * np.sin(east / 90) * np.cos(north / 70)
    fractions = np.random.default_rng(2).uniform(-0.5, 0.5, (len(east), 3))
    return np.round(np.column_stack([east, north, height]) + fractions + _ORIGIN, 3)


def _measured(true: Floats, start: Ints, end: Ints, generator: np.random.Generator) -> dict[str, Floats]:
    crs = pyproj.CRS(CRS)
    lon, lat = pyproj.Transformer.from_crs(crs, crs.geodetic_crs, always_xy=True).transform(*true[:, :2].T)
    azimuth, _, length = crs.get_geod().inv(lon[start], lat[start], lon[end], lat[end])
    length *= 1 + (true[start, 2] + true[end, 2]) / (2 * _EARTH_RADIUS)
    # Each circle reads about zero on its first target.
    first = np.flatnonzero(np.diff(start, prepend=-1))
    zero = np.repeat(azimuth[first] - generator.uniform(0.02, 0.1, len(first)), np.diff(first, append=len(start)))
    sd_direction = np.hypot(_SD_DIRECTION, np.sqrt(2) * _CENTRING / length)
    sd_distance = _SD_DISTANCE + _SD_DISTANCE_PPM * length
    blunder = BLUNDER[2] * ((_IDS[start] == BLUNDER[0]) & (_IDS[end] == BLUNDER[1]))
    return {
        "direction": np.round(generator.normal(np.radians(azimuth - zero), sd_direction) / GON % 400, 4),
        "sd_direction": np.round(sd_direction / CC, 1),
        "distance": np.round(generator.normal(length, sd_distance) + blunder, 4),
        "sd_distance": np.round(sd_distance / MM, 1),
    }


def _levelled(true: Floats, back: Ints, fore: Ints, generator: np.random.Generator) -> dict[str, Floats]:
    length = np.round(1.15 * np.linalg.norm(true[fore] - true[back], axis=1))
    dh = generator.normal(true[fore, 2] - true[back, 2], _SD_PER_KM * np.sqrt(length / 1000))
    return {"dh": np.round(dh, 4), "length": length}


def _numbers(ids: list[str]) -> Ints:
    return np.array([list(_PLACES).index(each) for each in ids])
