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
from ...threads import map_batches
from .fields import Nodes
from .mesh import smoothstep

# The variances of the linear and the quadratic drift at a patch's rim, in units of the variogram's rise to there
LINEAR_DRIFT, QUADRATIC_DRIFT = 10.0, 1.0
_POWERS = np.array([0.7, 0.95, 1.2, 1.45, 1.7, 1.95])
_NUGGETS = np.array([1e-4, 1e-3, 0.01, 0.04, 0.15, 0.6, 3, 20, 200])
_CROWDED = 0.25  # of the spacing
_MOST_PATCHES = 500
_TAILS = 4  # degrees of freedom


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
    crowding: Floats  # (m, k), a nugget of each member's own

    @classmethod
    def of(cls, nodes: Nodes, members: Ints) -> Patches:
        relative = nodes.positions[members] - nodes.positions[members[:, :1]]
        rims = np.maximum(np.abs(relative).max(axis=1), 1e-3)
        # Two marks a step apart that disagree by a centimetre are no slope to be carried on for kilometres.
        gaps = nodes.gaps[members] / nodes.spacing
        return cls(members, relative / rims[:, None], rims, nodes.spacing, gaps * smoothstep(1 - gaps / _CROWDED))

    def take(self, rows: Ints) -> Patches:
        return Patches(self.members[rows], self.reduced[rows], self.rims[rows], self.spacing, self.crowding[rows])

    def rise(self, power: Floats | float) -> Floats:
        """Of the variogram up to the rim, which is the unit of a patch's covariances."""
        return (self.rims / self.spacing) ** power

    def covariances(self, power: Floats | float) -> Array:
        """Generalised ones, (m, k, k), without the common nugget."""
        count = self.members.shape[1]
        first, second = np.triu_indices(count, 1)
        distances = np.abs(self.reduced[:, first] - self.reduced[:, second])
        powers = np.pad(distances ** np.reshape(power, (-1, 1)), [(0, 0), (1, 0)])
        places = np.zeros((count, count), dtype=int)
        places[first, second] = places[second, first] = np.arange(1, len(first) + 1)
        terms = np.stack([self.reduced, self.reduced**2], axis=1)
        matrix = (terms.transpose(0, 2, 1) * [LINEAR_DRIFT, QUADRATIC_DRIFT]) @ terms.conj()
        matrix.real -= powers.take(places, axis=1)
        matrix[:, np.arange(count), np.arange(count)] += self.crowding / self.rise(power)[:, None]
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
    powers_without: Floats  # for each point, the fit that leaves it out
    nuggets_without: Floats


def fit_variogram(nodes: Nodes, members: Ints, residuals: Array, progress: Progress) -> VariogramFit:
    """By how well each candidate predicts a sample of the points from their patches.

    Errors count as Student's t, so that one island or one rough region does not decide for all. The candidates are
    averaged by that likelihood, which is steadier than taking the best.
    """
    step = -(-len(nodes) // _MOST_PATCHES)
    # In order of position, so that the order of the rows does not matter.
    patches = Patches.of(nodes, members[np.argsort(nodes.positions)[::step]])

    def squared_errors(span: slice) -> Floats:
        return np.abs(_errors(patches, residuals[patches.members], _POWERS[span.start])) ** 2

    squares = np.stack(map_batches(squared_errors, len(_POWERS), 1, progress), axis=2)
    typical = np.median(squares[:, 0], axis=0).min() + 1e-18
    costs = (_TAILS + 2) / 2 * np.log1p(squares / (_TAILS * typical))
    total = costs[:, 0].sum(axis=0)
    changes = costs - costs[:, :1]
    changes[:, 0] = -costs[:, 0]
    involved, places = np.unique(patches.members, return_inverse=True)
    without = np.tile(total, (len(involved), 1, 1))
    np.add.at(without, places.reshape(patches.members.shape), changes)

    power, nugget = map(float, _averaged(total))
    powers, nuggets = np.full(len(nodes), power), np.full(len(nodes), nugget)
    powers[involved], nuggets[involved] = _averaged(without)
    return VariogramFit(Variogram(power, nugget), powers, nuggets)


def _errors(patches: Patches, residuals: Array, power: float) -> Array:
    """Of predicting each patch's own point, (patch, member, nugget): from all others, then without each in turn."""
    contrasts = helmert(residuals.shape[1])  # orthonormal, and blind to a constant
    eigenvalues, vectors = np.linalg.eigh(contrasts @ patches.covariances(power) @ contrasts.T)
    vectors = contrasts.T @ vectors
    inverses = 1 / (np.maximum(eigenvalues * patches.rise(power)[:, None], 0)[:, :, None] + _NUGGETS)
    factors = vectors @ (np.einsum("pkc,pk->pc", vectors.conj(), residuals)[:, :, None] * inverses)
    diagonal = np.abs(vectors) ** 2 @ inverses
    first_row = (vectors[:, :1] * vectors.conj()) @ inverses
    shares = first_row / diagonal
    shares[:, 0] = 0
    remaining = diagonal[:, :1] - (shares * first_row.conj()).real
    return (factors[:, :1] - shares * factors) / np.maximum(remaining, 1e-14 * diagonal[:, :1])


def _averaged(costs: Floats) -> tuple[Floats, Floats]:
    """The mean power and the geometric mean nugget, by negative log-likelihoods along the last two axes."""
    weights = np.exp(costs.min(axis=(-2, -1), keepdims=True) - costs)
    weights /= weights.sum(axis=(-2, -1), keepdims=True)
    return weights.sum(axis=-1) @ _POWERS, np.exp(weights.sum(axis=-2) @ np.log(_NUGGETS))


def empirical_variogram(nodes: Nodes, residuals: Floats, classes: int = 12) -> tuple[Floats, Floats]:
    """Mean distances between neighbours, and half the mean square of the difference of their residual vectors."""
    if len(nodes) < 6:
        return np.zeros(0), np.zeros(0)
    distances, neighbours = nodes.nearest(nodes.positions, min(len(nodes), 20))
    halves = np.sum((residuals[neighbours[:, 1:], :2] - residuals[:, None, :2]) ** 2, axis=2) / 2
    reach = max(float(np.median(distances[:, -1])), 1e-3)
    near = distances[:, 1:] <= reach
    distances, halves = distances[:, 1:][near], halves[near]
    kinds = np.minimum(distances / reach * classes, classes - 1).astype(int)
    counts = np.bincount(kinds)
    filled = counts >= 6  # each pair comes twice
    return np.bincount(kinds, distances)[filled] / counts[filled], np.bincount(kinds, halves)[filled] / counts[filled]
