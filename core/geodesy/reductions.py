"""Distances between the terrain, sea level and the ellipsoid (Tsuji and Matsuzaka 2004, section 3.4.2).

`radius` is the ellipsoid's radius of curvature in the azimuth of the line.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Floats


def spatial_from_arc(arc: Floats, first_height: Floats, second_height: Floats, radius: Floats) -> Floats:
    """The straight distance between two points at these heights above the ends of an arc."""
    chord = 2 * np.sqrt((radius + first_height) * (radius + second_height)) * np.sin(arc / (2 * radius))
    return np.hypot(chord, second_height - first_height)


def arc_from_spatial(spatial: Floats, first_height: Floats, second_height: Floats, radius: Floats) -> Floats:
    """The arc below a straight distance, on the surface from which the heights count."""
    level = np.maximum(spatial**2 - (second_height - first_height) ** 2, 0.0)
    return 2 * radius * np.arcsin(np.sqrt(level / ((radius + first_height) * (radius + second_height))) / 2)
