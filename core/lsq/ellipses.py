"""Standard error ellipses."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np


class Ellipses(NamedTuple):
    major: np.ndarray  # semi-axes
    minor: np.ndarray
    azimuth: np.ndarray  # of the major axis, rad from the second coordinate towards the first, 0 to π


def error_ellipses(covariances: np.ndarray) -> Ellipses:
    """The ellipses of covariance matrices (..., 2, 2) in the order east, north."""
    east, north, cross = covariances[..., 0, 0], covariances[..., 1, 1], covariances[..., 0, 1]
    mean, radius = (east + north) / 2, np.hypot((north - east) / 2, cross)
    azimuth = np.arctan2(2 * cross, north - east) / 2 % np.pi
    major, minor = np.sqrt(np.maximum(mean + radius, 0.0)), np.sqrt(np.maximum(mean - radius, 0.0))
    return Ellipses(major, minor, np.where(azimuth < np.pi, azimuth, 0.0))
