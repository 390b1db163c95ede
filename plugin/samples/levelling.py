"""A levelling network over a mountain pass, as tables and as a digital level's field file, and a national one."""

from __future__ import annotations

import math
from pathlib import Path

import numpy as np

from ...core.arrays import Floats, Ints, Texts
from ...core.geodesy.gravity import MGAL, gravity_from_bouguer, mean_plumb_line_gravity
from ...core.shapes import Shapes
from ...core.table import Table
from ...core.units import DEGREE, MM

CRS = "EPSG:6676"  # JGD2011 / Japan Plane Rectangular CS VIII, whose origin lies at 36° N
_METRES_PER_DEGREE = 110_960.0
_ROWS, _COLUMNS, _SPACING = 3, 5, 2500.0
_SPOILED, _BLUNDER = ("B3", "B4"), 24 * MM
_SD_OF_RUN = 0.85 * MM  # over a kilometre
_LONGEST_SETUP, _STEEPEST_SETUP = 80.0, 2.0  # m


def benchmarks() -> Table:
    """With gravity, and with old Helmert heights: since then the east has risen and the north-west has sunk."""
    ids, east, north, heights, gravity = _mountain()
    rise = 4e-6 * (east - east[0]) - 5e-6 * (north - north[0])
    columns = {
        "id": ids,
        "height": np.round(heights - rise, 4),
        "fix": np.where(ids == "A1", "h", "").astype(object),
        "gravity": np.round(gravity / MGAL, 1),
    }
    return Table(columns, "benchmarks", Shapes.points(np.column_stack([east, north])), CRS)


def sections() -> Table:
    """Forward and return runs. In one section the staff stood on the wrong bolt both times."""
    ids, east, north, heights, gravity = _mountain()
    start, end = _mesh(_ROWS, _COLUMNS)
    generator = np.random.default_rng(18)
    length = np.round(
        np.hypot(east[end] - east[start], north[end] - north[start]) * generator.uniform(1.1, 1.4, len(end))
    )
    dh = _levelled(heights, gravity, start, end) + _BLUNDER * ((ids[start] == _SPOILED[0]) & (ids[end] == _SPOILED[1]))
    errors = generator.normal(0, _SD_OF_RUN * np.sqrt(length / 1000), (2, len(end)))
    columns = {
        "from": ids[start],
        "to": ids[end],
        "dh": np.round(dh + errors[0], 5),
        "dh_back": np.round(errors[1] - dh, 5),
        "length": length,
    }
    return Table(columns, "sections")


def write_field_file(path: Path) -> None:
    """The runs of `sections` as a digital level records them, in GSI-8."""
    table, lines = sections(), []
    for start, end, forward, back, length in zip(*table.columns.values()):
        lines += _gsi_run(start, end, forward, length) + _gsi_run(end, start, back, length)
    records = (f"{line[:2]}{number % 10_000:04d}{line[2:]}\r\n" for number, line in enumerate(lines, 1))
    path.write_bytes("".join(records).encode("ascii"))


def national_network(count: int = 20_649, cells: int = 9) -> tuple[Table, Table]:
    """`count` benchmarks with their true Helmert heights, and the sections between them.

    They lie along the sides of `cells` × `cells` loops, about 2 km apart. The first is fixed.
    """
    first, last = _mesh(cells + 1, cells + 1)
    junctions = (cells + 1) ** 2
    inner = np.diff(np.linspace(0, count - junctions, len(first) + 1).astype(int))
    line = np.repeat(np.arange(len(first)), inner)
    place = np.arange(len(line)) - (np.cumsum(inner) - inner)[line] + 1
    own = junctions + np.arange(len(line))
    start = np.concatenate(
        [np.where(place == 1, first[line], own - 1), np.where(inner > 0, junctions - 1 + np.cumsum(inner), first)]
    )
    end = np.concatenate([own, last])

    corners = np.column_stack(np.divmod(np.arange(junctions), cells + 1)) / cells
    share = (place / (inner[line] + 1))[:, None]
    y, x = np.vstack([corners, corners[first[line]] * (1 - share) + corners[last[line]] * share]).T
    lat, heights = 32 + 10 * y, 850 - 800 * np.cos(23 * x + 5 * y) * np.cos(19 * y)
    gravity = gravity_from_bouguer(60 * MGAL * np.sin(11 * x + 17 * y), lat * DEGREE, heights)
    generator = np.random.default_rng(7)
    length = np.round(generator.uniform(1500, 2500, len(start)))
    dh = _levelled(heights, gravity, start, end) + generator.normal(0, 0.6 * MM * np.sqrt(length / 1000))
    ids = np.char.add("BM", np.arange(count).astype(str)).astype(object)
    fix = np.where(np.arange(count) == 0, "h", "").astype(object)
    points = {"id": ids, "lat": lat, "lon": 130 + 12 * x, "height": heights, "fix": fix, "gravity": gravity / MGAL}
    levelled = {"from": ids[start], "to": ids[end], "dh": dh, "length": length}
    return Table(points, "benchmarks", crs="EPSG:6668"), Table(levelled, "sections")


def _mountain() -> tuple[Texts, Floats, Floats, Floats, Floats]:
    """Ids, east, north, true Helmert heights and gravity."""
    row, column = np.divmod(np.arange(_ROWS * _COLUMNS), _COLUMNS)
    ids = np.array([f"{'ABC'[each]}{place + 1}" for each, place in zip(row, column)], dtype=object)
    east, north = np.round(
        _SPACING * (np.stack([column, row]) + np.random.default_rng(2).uniform(-0.2, 0.2, (2, len(ids))))
    )
    heights = np.round(420 + 1100 * np.exp(-(((east - 5000) / 3000) ** 2)) + 0.02 * north, 4)
    anomaly = (-25 + 0.007 * north) * MGAL
    return ids, east, north, heights, gravity_from_bouguer(anomaly, (36 + north / _METRES_PER_DEGREE) * DEGREE, heights)


def _mesh(rows: int, columns: int) -> tuple[Ints, Ints]:
    nodes = np.arange(rows * columns).reshape(rows, columns)
    return np.append(nodes[:, :-1], nodes[:-1]), np.append(nodes[:, 1:], nodes[1:])


def _levelled(heights: Floats, gravity: Floats, start: Ints, end: Ints) -> Floats:
    """What a level measures: the difference in potential, over the gravity on the way."""
    geopotential = heights * mean_plumb_line_gravity(gravity, heights)
    return (geopotential[end] - geopotential[start]) / ((gravity[start] + gravity[end]) / 2)


def _gsi_run(start: str, end: str, dh: float, length: float) -> list[str]:
    """One line of back and fore sights, without block numbers. Lengths are in units of 0.01 mm."""
    count = math.ceil(max(length / _LONGEST_SETUP, abs(dh) / _STEEPEST_SETUP))
    names = [name.rjust(8, "0") for name in (start, *map(str, range(1, count)), end)]
    steps = np.diff(np.round(np.linspace(0, dh * 1e5, count + 1)).astype(int)).tolist()
    sight = f"32...8{round(length / count / 2 * 1e5):+09d}"
    lines, height = ["41+?......1", f"11+{names[0]} 83..18+00000000"], 0
    for index, step in enumerate(steps):
        back, height = 150_000 + step // 2, height + step
        lines += [
            f"11+{names[index]} {sight} 331.08{back:+09d}",
            f"11+{names[index + 1]} {sight} 332.08{back - step:+09d}",
            f"11+{names[index + 1]} 574..0{round(length * 1000 * (index + 1) / count):+09d} 83..08{height:+09d}",
        ]
    return lines
