"""Kriging in local neighbourhoods, blended into one continuous field.

Each identical point has a patch of neighbours, solved once. Within a Delaunay triangle the predictions of the three
corners' patches are blended by their barycentric weights, so a position costs three short sums and no solution.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...arrays import Array, Floats, Ints
from ...i18n import tr
from ...progress import SILENT, Progress
from ...threads import map_batches
from .fields import Field, Nodes, in_batches
from .mesh import smoothstep
from .variogram import LINEAR_DRIFT, QUADRATIC_DRIFT, Patches, Variogram, VariogramFit, fit_variogram

_PATCH_SIZE = 20
_WIDEST_BUMP = 1.0  # spacings
_BATCH = 512  # rows whose temporaries stay in the processor's cache


def patch_members(nodes: Nodes) -> Ints:
    """Each point and its nearest. Its Delaunay neighbours are among them, so that a patch spans the gaps beside it."""
    size = min(_PATCH_SIZE, len(nodes))
    members = nodes.nearest(nodes.positions, size)[1]
    owners, others = nodes.mesh.edges()
    missing = (members[owners] != others[:, None]).all(axis=1)
    owners, others = owners[missing], others[missing]
    rank = np.arange(len(owners)) - np.searchsorted(owners, owners)
    fits = rank < size // 2
    members[owners[fits], size - 1 - rank[fits]] = others[fits]
    return members


@dataclass(frozen=True, eq=False)
class Kriging(Field):
    """A nugget smooths, so what it leaves at a point is added back within half the way to the nearest neighbour."""

    given: Variogram | None = None  # else it is fitted

    @cached_property
    def fit(self) -> VariogramFit:
        return fit_variogram(self.nodes, self._patches.members, self.values[:, 0], SILENT)

    @property
    def variogram(self) -> Variogram:
        return self.given or self.fit.variogram

    def at(self, positions: Array) -> Array:
        corners, weights = self.nodes.mesh.weights(positions)
        self._solve(np.unique(corners))
        values: Array = np.empty((len(positions), 2), dtype=complex)

        def blend(batch: slice) -> None:
            values[batch] = np.einsum("mc,mcv->mv", weights[batch], self._predicted(corners[batch], positions[batch]))

        map_batches(blend, len(positions), _BATCH)
        distances, nearest = self.nodes.nearest(positions, 1, _WIDEST_BUMP * self.nodes.spacing)
        nearest = nearest[:, 0]
        shares = _bump(distances[:, 0], self._bump_radii[nearest, 0])
        near = np.flatnonzero(shares)
        self._solve(np.unique(nearest[near]))
        values[near] += shares[near, None] * self._solutions.remainders[nearest[near]]
        return values

    def weights_without(self, rows: Ints, progress: Progress = SILENT) -> tuple[Ints, Array]:
        return in_batches(self._weights_without, rows, progress)

    def describe(self) -> str:
        return tr("residual field by kriging over {count} points", count=len(self.nodes))

    def _weights_without(self, rows: Ints) -> tuple[Ints, Array]:
        """From each point's own patch, with the variogram that was fitted without it."""
        patches = self._patches.take(rows)
        power, nugget = self.fit.powers_without[rows], self.fit.nuggets_without[rows]
        own, nearest = patches.inverse_rows(power, nugget, 2).transpose(1, 0, 2)
        weights = -own / own[:, :1]
        remainder = (nearest + nearest[:, :1] * weights) * ((nugget + patches.crowding[:, 1]) / patches.rise(power))[
            :, None
        ]
        neighbour = patches.members[:, 1]
        is_mutual = self._patches.members[neighbour, 1] == rows
        bump = _bump(self.nodes.gaps[rows], self._bump_radii[neighbour, is_mutual.astype(int)])
        fading = self.nodes.mesh.weights_without(rows)[1].sum(axis=1)
        return patches.members[:, 1:], (fading[:, None] * weights + bump[:, None] * remainder)[:, 1:]

    def _predicted(self, owners: Ints, positions: Array) -> Array:
        """What the patches of (m, c) points predict at m positions."""
        reduced = (positions[:, None] - self.nodes.positions[owners]) / self._patches.rims[owners]
        reduced /= np.maximum(np.abs(reduced), 1)  # beyond its rim a patch holds its value, or the drift would run away
        relative = self._patches.reduced[owners] - reduced[..., None]
        powers = (relative.real**2 + relative.imag**2) ** (self.variogram.power / 2)
        sums = np.matmul(powers[..., None, :], self._solutions.factors[owners])[..., 0, :].view(complex)
        constant, linear, quadratic = np.moveaxis(self._solutions.drifts[owners], -2, 0)
        return constant + (linear + quadratic * reduced[..., None]) * reduced[..., None] - sums

    def _solve(self, owners: Ints) -> None:
        """Patches are solved when they are first needed, so that a small layer does not wait for all."""
        known = self._solutions
        owners = owners[~known.is_solved[owners]]

        def solve(batch: slice) -> None:
            rows = owners[batch]
            patches = self._patches.take(rows)
            solution = patches.solve(self.variogram.power, self.variogram.nugget, self.values[patches.members])
            factors, conjugates = solution[:, :-1], patches.reduced.conj()
            terms = np.stack([LINEAR_DRIFT * conjugates, QUADRATIC_DRIFT * conjugates**2], axis=1)
            known.factors[rows] = np.ascontiguousarray(factors).view(float)
            known.drifts[rows] = np.concatenate([solution[:, -1:], terms @ factors], axis=1)
            known.remainders[rows] = (
                self.values[rows] - self._predicted(rows[:, None], self.nodes.positions[rows])[:, 0]
            )
            known.is_solved[rows] = True

        map_batches(solve, len(owners), _BATCH)

    @cached_property
    def _patches(self) -> Patches:
        return Patches.of(self.nodes, patch_members(self.nodes))

    @cached_property
    def _bump_radii(self) -> Floats:
        """For each point: as it is, and as it would be without its nearest neighbour."""
        gaps = np.abs(self._patches.reduced[:, 1:3]) * self._patches.rims[:, None]
        return np.minimum(gaps / 2, _WIDEST_BUMP * self.nodes.spacing)

    @cached_property
    def _solutions(self) -> _Solutions:
        return _Solutions(*self._patches.members.shape)


class _Solutions:
    """Kriging in its dual form, for each patch."""

    def __init__(self, count: int, size: int) -> None:
        self.is_solved = np.zeros(count, dtype=bool)
        self.factors = np.zeros((count, size, 4))  # of each member's variogram: a field's pair, as real numbers
        self.drifts = np.zeros((count, 3, 2), dtype=complex)  # the coefficients of a polynomial
        self.remainders = np.zeros((count, 2), dtype=complex)  # what the nugget leaves at the patch's own point


def _bump(distances: Floats, radii: Floats) -> Floats:
    return smoothstep(1 - distances / radii)
