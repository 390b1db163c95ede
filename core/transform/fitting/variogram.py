"""The covariance that kriging assumes within a patch of neighbouring points, and its estimation.

The variogram is a nugget plus a power of the distance. To it comes a random conformal drift of the second degree,
since a network of measured angles errs mostly by a scale and an orientation that change from place to place.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import helmert

from ...arrays import Array, Floats, Ints
from ...progress import Progress
from .fields import Nodes

# The variances of the linear and the quadratic drift at a patch's rim, in units of the variogram's rise to there
LINEAR_DRIFT, QUADRATIC_DRIFT = 10.0, 1.0
_POWERS = np.array([0.6, 0.9, 1.2, 1.4, 1.6, 1.8, 1.95])
_NUGGETS = np.array([1e-4, 1e-3, 0.01, 0.03, 0.1, 0.3, 1, 3, 10, 100])
_MOST_PATCHES = 160


@dataclass(frozen=True)
class Variogram:
    """The shape `nugget + (distance / spacing)^power`. Its size does not change a prediction."""

    power: float
    nugget: float


@dataclass(frozen=True, eq=False)
class Patches:
    """Points, each with some neighbours. A patch is reduced to the unit disc about its own point."""

    members: Ints  # (m, k), the point itself first
    reduced: Array  # (m, k)
    rims: Floats  # (m,) metres
    spacing: float

    @classmethod
    def of(cls, positions: Array, members: Ints, spacing: float) -> Patches:
        relative = positions[members] - positions[members[:, :1]]
        rims = np.maximum(np.abs(relative).max(axis=1), 1e-3)
        return cls(members, relative / rims[:, None], rims, spacing)

    def take(self, rows: Ints | slice) -> Patches:
        return Patches(self.members[rows], self.reduced[rows], self.rims[rows], self.spacing)

    def rise(self, power: Floats | float) -> Floats:
        """Of the variogram up to the rim, which is the unit of a patch's covariances."""
        return (self.rims / self.spacing) ** power

    def covariances(self, power: Floats | float) -> Array:
        """Generalised ones, (m, k, k), without the nugget."""
        count = self.members.shape[1]
        first, second = np.triu_indices(count, 1)
        distances = np.abs(self.reduced[:, first] - self.reduced[:, second])
        powers = np.pad(distances ** np.reshape(power, (-1, 1)), [(0, 0), (1, 0)])
        places = np.zeros((count, count), dtype=int)
        places[first, second] = places[second, first] = np.arange(1, len(first) + 1)
        matrix = self.reduced[:, :, None] * self.reduced[:, None, :].conj()
        matrix *= LINEAR_DRIFT + QUADRATIC_DRIFT * matrix
        matrix.real -= powers[:, places]
        return matrix

    def solve(self, power: Floats | float, nugget: Floats | float, right: Array) -> Array:
        """The equations of ordinary kriging for (m, k, r) right sides. The constant is the last of k + 1 unknowns."""
        count = self.members.shape[1]
        matrix = np.ones((len(self.members), count + 1, count + 1), dtype=complex)
        matrix[:, :count, :count] = self.covariances(power)
        matrix[:, count, count] = 0
        diagonal = np.arange(count)
        # The floor keeps the equations regular in a patch that is a million times wider than the spacing.
        matrix[:, diagonal, diagonal] += np.maximum(nugget / self.rise(power), 1e-11)[:, None]
        return np.linalg.solve(matrix, np.pad(right, [(0, 0), (0, 1), (0, 0)]))

    def inverse_rows(self, power: Floats | float, nugget: Floats | float, count: int) -> Array:
        """The first rows of the inverse, (m, count, k). Row j, over its own entry, gives j's leave-one-out error."""
        units = np.broadcast_to(np.eye(self.members.shape[1], count), (*self.members.shape, count))
        return self.solve(power, nugget, units)[:, :-1].conj().transpose(0, 2, 1)


@dataclass(frozen=True, eq=False)
class VariogramFit:
    variogram: Variogram
    size: float  # m², half the mean square of the difference of two residual vectors, per unit of the shape
    powers_without: Floats  # for each point, the fit that leaves it out
    nuggets_without: Floats


def fit_variogram(nodes: Nodes, members: Ints, residuals: Array, progress: Progress) -> VariogramFit:
    """By restricted maximum likelihood in a sample of patches.

    Each patch has a variance of its own, so that one rough region or one island does not decide for all.
    """
    step = -(-len(nodes) // _MOST_PATCHES)
    # In order of position, so that the order of the rows does not matter.
    patches = Patches.of(nodes.positions, members[np.argsort(nodes.positions)[::step]], nodes.spacing)
    costs, sizes = np.zeros((2, len(_POWERS), len(_NUGGETS)))
    changes = np.zeros((len(nodes), *costs.shape), dtype=np.float32)
    for index, power in enumerate(_POWERS):
        progress.advance(index / len(_POWERS))
        cost, change, sizes[index] = _likelihoods(patches, residuals[patches.members], power)
        costs[index] = cost.sum(axis=0)
        np.add.at(changes[:, index], patches.members, change)
    power, nugget = np.unravel_index(costs.argmin(), costs.shape)
    powers, nuggets = np.unravel_index((costs + changes).reshape(len(nodes), -1).argmin(axis=1), costs.shape)
    variogram = Variogram(float(_POWERS[power]), float(_NUGGETS[nugget]))
    return VariogramFit(variogram, float(sizes[power, nugget]), _POWERS[powers], _NUGGETS[nuggets])


def _likelihoods(patches: Patches, residuals: Array, power: float) -> tuple[Floats, Floats, Floats]:
    """For each nugget: each patch's negative log-likelihood, its change without each member, and the mean variance."""
    contrasts = helmert(residuals.shape[1])  # orthonormal, and blind to a constant
    freedom = len(contrasts)
    eigenvalues, vectors = np.linalg.eigh(contrasts @ patches.covariances(power) @ contrasts.T)
    vectors = contrasts.T @ vectors
    variances = np.maximum(eigenvalues * patches.rise(power)[:, None], 0)[:, :, None] + _NUGGETS
    components = np.einsum("pkc,pk->pc", vectors.conj(), residuals)[:, :, None]
    squares = np.sum(np.abs(components) ** 2 / variances, axis=1) + 1e-18
    cost = freedom * np.log(squares) + np.log(variances).sum(axis=1)
    precisions = np.abs(vectors) ** 2 @ (1 / variances)
    remaining = squares[:, None] - np.abs(vectors @ (components / variances)) ** 2 / precisions
    remaining = np.maximum(remaining, 1e-14 * squares[:, None])
    change = (freedom - 1) * np.log(remaining) - freedom * np.log(squares[:, None]) + np.log(precisions)
    return cost, change, squares.mean(axis=0) / freedom


def empirical_variogram(nodes: Nodes, residuals: Floats, classes: int = 12) -> tuple[Floats, Floats]:
    """Mean distances between neighbours, and half the mean square of the difference of their residual vectors."""
    if len(nodes) < 6:
        return np.zeros(0), np.zeros(0)
    distances, neighbours = nodes.nearest(nodes.positions, min(len(nodes), 24))
    halves = np.sum((residuals[neighbours[:, 1:], :2] - residuals[:, None, :2]) ** 2, axis=2) / 2
    reach = max(float(np.median(distances[:, -1])), 1e-3)
    near = distances[:, 1:] <= reach
    distances, halves = distances[:, 1:][near], halves[near]
    kinds = np.minimum(distances / reach * classes, classes - 1).astype(int)
    counts = np.bincount(kinds)
    filled = counts >= 6  # each pair comes twice
    return np.bincount(kinds, distances)[filled] / counts[filled], np.bincount(kinds, halves)[filled] / counts[filled]
