"""Small surveys from a sketch of true points, with error-free values from school geometry."""

import math

import numpy as np

from datumworks.core.network.reading import read_network
from datumworks.core.network.settings import Model, Settings

from .reference_networks import table_of

FLAT = Settings(model=Model.PLANE, curvature=False, refraction=0.0)
SKETCH = {
    "A": (1000.0, 5000.0, 200.0),
    "B": (1620.0, 5080.0, 231.0),
    "C": (1510.0, 5570.0, 188.0),
    "D": (940.0, 5490.0, 262.0),
    "P": (1180.0, 5160.0, 214.0),
    "Q": (1390.0, 5230.0, 225.0),
    "R": (1330.0, 5420.0, 207.0),
    "S": (1110.0, 5370.0, 240.0),
}


class Fieldwork:
    def __init__(self, truth=SKETCH):
        self.truth, self.rows = truth, []

    def observe(self, kinds, **targets):
        """`observe("direction distance", A="B P")`: one row for each sight. An angle runs from the target before."""
        for station, names in targets.items():
            zero = 37.0 * len(self.rows) + 11.0
            for back, target in zip([None, *names.split()], names.split()):
                values = self._values(station, target, zero)
                if "angle" in kinds.split():
                    if back is None:
                        continue
                    values["angle"] = (values["azimuth"] - self._values(station, back, zero)["azimuth"]) % 360
                row = {"from": station, "to": target, "back": back if "angle" in values else None, "set": zero}
                self.rows.append({**row, **{kind: values[kind] for kind in kinds.split()}})
        return self

    def everything(self, kinds):
        """Each point sights all others."""
        return self.observe(kinds, **{one: " ".join(each for each in self.truth if each != one) for one in self.truth})

    def row(self, station, target):
        return next(row for row in self.rows if (row["from"], row["to"]) == (station, target))

    def points(self, fixed, approximate=""):
        """Rows for the points that were observed. Those that are not named here have no coordinates."""
        seen = {row[end] for row in self.rows for end in ("from", "to", "back")}
        given = [*fixed.split(), *approximate.split()]
        return [
            {
                "id": name,
                **dict(zip(("east", "north", "height"), place if name in given else [None] * 3)),
                "fix": "enh" if name in fixed.split() else "",
            }
            for name, place in self.truth.items()
            if name in seen
        ]

    def network(self, points, settings=FLAT):
        return read_network(table_of(points), [table_of(self.rows)], None, settings)

    def errors(self, network, coordinates):
        """(n, 3): how far coordinates lie from the truth."""
        return np.abs(coordinates - np.array([self.truth[name] for name in network.points.ids]))

    def _values(self, station, target, zero):
        east, north, up = (there - here for here, there in zip(self.truth[station], self.truth[target]))
        azimuth, level = math.degrees(math.atan2(east, north)) % 360, math.hypot(east, north)
        return {
            "direction": (azimuth - zero) % 360,
            "azimuth": azimuth,
            "distance": level,
            "slope_distance": math.hypot(level, up),
            "zenith": math.degrees(math.atan2(level, up)),
            "dh": up,
            "dx": east,
            "dy": north,
            "dz": up,
        }
