"""Rigid motions of positions (two components) or of heights (one), and what they do to a covariance."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...arrays import Floats, Mask
from ..points import turn


@dataclass(frozen=True)
class Motion:
    """Takes the later epoch onto the earlier one."""

    later_centre: Floats
    earlier_centre: Floats
    angle: float = 0.0  # rad, clockwise

    @classmethod
    def fitted(cls, earlier: Floats, later: Floats) -> Motion:
        """By least squares with equal weights, for a rotation of any size."""
        centres = later.mean(axis=0), earlier.mean(axis=0)
        if earlier.shape[1] == 1:
            return cls(*centres)
        return cls(*centres, angle_between(later - centres[0], earlier - centres[1]))

    @property
    def rotation(self) -> Floats:
        return turn(self.angle)[:2, :2] if len(self.later_centre) == 2 else np.eye(1)

    def apply(self, later: Floats) -> Floats:
        return (later - self.later_centre) @ self.rotation.T + self.earlier_centre


def angle_between(first: Floats, second: Floats) -> float:
    """The clockwise rotation that best takes (n, 2) vectors onto others."""
    return float(np.arctan2((first[:, 1] * second[:, 0] - first[:, 0] * second[:, 1]).sum(), (first * second).sum()))


def small_motions(coordinates: Floats) -> Floats:
    """(n, k, p): how shifts, and for positions a clockwise rotation about zero, move each point."""
    count, size = coordinates.shape
    shifts = np.tile(np.eye(size), (count, 1, 1))
    return shifts if size == 1 else np.dstack([shifts, coordinates[:, ::-1] * [1, -1]])


def fitted_functions(motions: Floats, members: Mask) -> Floats:
    """(p, n, k): the small motion that `Motion.fitted` finds, as linear functions of the members' displacements."""
    functions = np.zeros((motions.shape[2], *motions.shape[:2]))
    inverse = np.linalg.pinv(motions[members].reshape(-1, motions.shape[2]))
    functions[:, members] = inverse.reshape(len(functions), -1, motions.shape[1])
    return functions
