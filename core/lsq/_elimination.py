"""Multifrontal Cholesky factorisation that goes on past vanishing pivots.

A pivot is zᵀNz for the motion z that moves its unknown by one, holds the later ones and lets the earlier ones follow.
Its rounding error is about ε·zᵀDz, with D the diagonal of N, so that is the scale to judge it by, not its own diagonal
entry. A few random vectors, substituted forward along with the factorisation, estimate the ratio for every pivot.
Where it is small, z itself is formed and zᵀNz is taken from the observation equations, which has no such error.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg import blas, lapack, solve_triangular

from ..progress import Progress
from ._panels import Panel, lines_of, panel_of
from .structure import Front, Structure

_PROBES = 4
_DOUBTFUL = 1e-11  # zᵀNz / zᵀDz; a vanishing pivot has under 1e-15, and the probes miss that once in 10⁸
_AGREEMENT = 0.1  # a pivot that differs more from the observations' value is rounding error
_LEAST_STIFFNESS = 1e-18  # zᵀNz / zᵀDz
_NEGLIGIBLE_MOTION = 1e-11  # of the largest in a null vector


class Elimination:
    """One factorisation in progress. All indices are positions."""

    def __init__(
        self,
        structure: Structure,
        storage: np.ndarray,
        scale: np.ndarray,
        design: sparse.csr_matrix,
        weight: sparse.csr_matrix,
    ) -> None:
        self.structure, self.storage, self.scale, self.design, self.weight = structure, storage, scale, design, weight
        self.panels: list[Panel] = []
        self.null_vectors: dict[int, tuple[np.ndarray, np.ndarray]] = {}  # pinned position: positions and values
        self.probes = np.random.default_rng(0).standard_normal((structure.size, _PROBES)) * scale[:, None]

    def run(self, progress: Progress) -> None:
        waiting: dict[int, list[tuple[np.ndarray, np.ndarray]]] = {}
        for index, front in enumerate(self.structure.fronts):
            if index % 32 == 0 or len(front.border) > 300:
                progress.advance(self.structure.work_done[index])
            lines = lines_of(front, self.storage)
            update = np.zeros((len(front.border), len(front.border)))
            for places, contribution in waiting.pop(index, ()):
                _extend_add(lines, update, places, contribution)
            panel = panel_of(front, lines)
            self._eliminate(front, panel)
            self.panels.append(panel)
            if len(front.border):
                blas.dsyrk(-1.0, panel.coupling, 1.0, update.T, 1, 0, 1)
                waiting.setdefault(front.parent, []).append((front.in_parent, update))

    def _eliminate(self, front: Front, panel: Panel) -> None:
        root, failed = lapack.dpotrf(panel.triangle, 0, 0)
        if not failed:
            probed = blas.dtrsm(1.0, root, self.probes[panel.own].T, 1)
        if failed or not np.abs(probed).max() < _DOUBTFUL**-0.5:
            root = self._pin_vanishing(front, panel)
            probed = blas.dtrsm(1.0, root, self.probes[panel.own].T, 1)
        panel.triangle[:] = root
        if len(panel.border):
            blas.dtrsm(1.0, root, panel.coupling, 0, 0, 1, 0, 1)
            self.probes[panel.border] -= blas.dgemm(1.0, probed, panel.coupling).T

    def _pin_vanishing(self, front: Front, panel: Panel) -> np.ndarray:
        """Find the front's vanishing pivots, pin their unknowns, and factor the rest."""
        normal = np.triu(panel.triangle) + np.triu(panel.triangle, 1).T
        doubtful, own_motions = _doubtful_motions(normal, self.probes[panel.own], self.scale[panel.own])
        start, motions = self._follow(front, own_motions)
        scaled = motions * self.scale[start : front.stop, None]
        observed = self._stiffness(start, motions)
        vanishing, mix = _vanishing(own_motions.T @ normal @ own_motions, observed, scaled.T @ scaled)
        for place, vector in zip(doubtful[vanishing], (motions @ mix).T):
            self._keep_null_vector(front.start + place, start, vector)
        pinned = doubtful[vanishing]
        normal[pinned], normal[:, pinned], panel.coupling[pinned], self.probes[front.start + pinned] = 0, 0, 0, 0
        normal[pinned, pinned] = 1.0
        root, failed = lapack.dpotrf(normal)
        if failed:
            raise ArithmeticError("a pivot failed after it was confirmed")
        return root

    def _follow(self, front: Front, own_motions: np.ndarray) -> tuple[int, np.ndarray]:
        """The first position of the front's subtree, and how the subtree follows motions of the front's unknowns."""
        start = self.structure.fronts[front.subtree].start
        motions = np.zeros((front.stop - start + 1, own_motions.shape[1]))  # the last line stands for all that is held
        motions[front.start - start : -1] = own_motions
        for panel in reversed(self.panels[front.subtree :] if own_motions.size else []):
            own = slice(panel.own.start - start, panel.own.stop - start)
            panel._replace(own=own, border=np.minimum(panel.border, front.stop) - start).backward(motions)
        return start, motions[:-1]

    @cached_property
    def _columns(self) -> sparse.csc_matrix:
        return self.design.tocsc()

    def _stiffness(self, start: int, motions: np.ndarray) -> np.ndarray:
        """ZᵀNZ from the observation equations."""
        columns = self._columns[:, start : start + len(motions)]
        rows, compact = np.unique(columns.indices, return_inverse=True)
        changes = sparse.csc_matrix((columns.data, compact, columns.indptr), (len(rows), len(motions))) @ motions
        return changes.T @ (self.weight[rows][:, rows] @ changes)

    def _keep_null_vector(self, position: int, start: int, vector: np.ndarray) -> None:
        size = np.abs(vector) * self.scale[start : start + len(vector)]
        moving = size > _NEGLIGIBLE_MOTION * size.max()
        moving[position - start] = True
        self.null_vectors[position] = (start + np.flatnonzero(moving), vector[moving])


def _extend_add(lines: np.ndarray, update: np.ndarray, places: np.ndarray, contribution: np.ndarray) -> None:
    """Add the lower triangle of a child's update to its parent's panel and update."""
    own = lines.shape[1]
    split = places.searchsorted(own)
    lines[places[:, None], places[:split]] += contribution[:, :split]
    rest = places[split:] - own
    update[rest[:, None], rest] += contribution[split:, split:]


def _doubtful_motions(normal: np.ndarray, probes: np.ndarray, scale: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The unknowns that pivoting leaves to the last and in doubt, and for each a motion that the others follow."""
    size = np.sqrt(scale**2 + (probes**2).mean(axis=1))
    root, order, rank, _ = lapack.dpstrf(normal / size / size[:, None], tol=_DOUBTFUL)
    order = order - 1
    if rank:
        probed = solve_triangular(root[:rank, :rank], (probes / size[:, None])[order[:rank]], trans="T")
        rank = int(np.cumprod(np.abs(probed).max(axis=1) < _DOUBTFUL**-0.5).sum())
    safe, doubtful = order[:rank], order[rank:]
    motions = np.zeros((len(order), len(doubtful)))
    motions[doubtful, np.arange(len(doubtful))] = 1.0
    if rank and len(doubtful):
        following = solve_triangular(root[:rank, :rank], root[:rank, rank:])
        motions[safe] = -following * size[doubtful] / size[safe, None]
    return doubtful, motions


def _vanishing(computed: np.ndarray, observed: np.ndarray, extent: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Eliminate the doubtful motions that the observations confirm, stiffest first.

    The arguments are ZᵀNZ from the factorisation, the same from the observations, and ZᵀDZ. Returns the motions that
    remain, and the combinations of Z that are their null vectors.
    """
    left, mix = np.arange(len(computed)), np.eye(len(computed))
    while len(left):
        pivot, energy, size = (((matrix @ mix) * mix).sum(axis=0) for matrix in (computed, observed, extent))
        confirmed = (np.abs(pivot - energy) < _AGREEMENT * energy) & (energy > _LEAST_STIFFNESS * size)
        if not confirmed.any():
            break
        best = np.argmax(np.where(confirmed, energy / size, 0))
        mix = mix - np.outer(mix[:, best], mix[:, best] @ observed @ mix / energy[best])
        left, mix = np.delete(left, best), np.delete(mix, best, axis=1)
    return left, mix
