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
from ..threads import blas_threads
from ._panels import RIGHT, Panel, lines_of, matching_blocks, panel_of
from .structure import Front, Structure

_PROBES = 4
_DOUBTFUL = 1e-11  # zᵀNz / zᵀDz; a vanishing pivot has under 1e-15, and the probes miss that once in 10⁸
_AGREEMENT = 0.1  # a pivot that differs more from the observations' value is rounding error
_LEAST_STIFFNESS = (1e-18, 1e-14, np.inf)  # zᵀNz / zᵀDz; the next is tried if rounding still breaks the front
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
        self.waiting: dict[int, list[tuple[Front, np.ndarray]]] = {}  # for each front, its children's updates
        self.null_vectors: dict[int, tuple[np.ndarray, np.ndarray]] = {}  # pinned position: positions and values
        self.softness = 0.0  # the largest zᵀDz / zᵀNz that was met, as the probes estimate it
        self.probes = np.random.default_rng(0).standard_normal((structure.size, _PROBES)) * scale[:, None]

    def run(self, progress: Progress) -> None:
        with blas_threads() as use_all_threads:
            for index, front in enumerate(self.structure.fronts):
                if index % 32 == 0 or front.is_large:
                    progress.advance(self.structure.work_done[index])
                use_all_threads(front.is_large)
                self._factor_front(front, self.waiting.pop(index, []), progress)

    def _factor_front(self, front: Front, children: list[tuple[Front, np.ndarray]], progress: Progress) -> None:
        lines = lines_of(front, self.storage)
        update = np.zeros((len(front.border), len(front.border)))
        while children:
            _extend_add(lines, update, *children.pop())
        panel = panel_of(front, lines)
        self._eliminate(front, panel, progress)
        self.panels.append(panel)
        if len(front.border):
            blas.dsyrk(-1.0, panel.coupling, 1.0, update.T, trans=True, overwrite_c=True)
            self.waiting.setdefault(front.parent, []).append((front, update))

    def _eliminate(self, front: Front, panel: Panel, progress: Progress) -> None:
        root, failed = lapack.dpotrf(panel.triangle)
        probed, softness = self._probe(panel, root)
        if failed or not softness < 1 / _DOUBTFUL:
            progress.check()
            root = self._pin_vanishing(front, panel)
            probed, softness = self._probe(panel, root)
        self.softness = max(self.softness, softness)
        panel.triangle[:] = root
        if len(panel.border):
            blas.dtrsm(1.0, root, panel.coupling, trans_a=True, overwrite_b=True)
            self.probes[panel.border] -= blas.dgemm(1.0, probed, panel.coupling).T

    def _probe(self, panel: Panel, root: np.ndarray) -> tuple[np.ndarray, float]:
        probed = blas.dtrsm(1.0, root, self.probes[panel.own].T, side=RIGHT)
        flat = probed.ravel("K")
        return probed, blas.ddot(flat, flat) / _PROBES

    def _pin_vanishing(self, front: Front, panel: Panel) -> np.ndarray:
        """Find the front's vanishing pivots, pin their unknowns, and factor the rest."""
        normal = np.triu(panel.triangle) + np.triu(panel.triangle, 1).T
        doubtful, own_motions = _doubtful_motions(normal, self.probes[panel.own], self.scale[panel.own])
        start, motions = self._follow(front, own_motions)
        scaled = motions * self.scale[start : front.stop, None]
        forms = np.stack([own_motions.T @ normal @ own_motions, self._stiffness(start, motions), scaled.T @ scaled])
        for least in _LEAST_STIFFNESS:
            vanishing, mix = _vanishing(forms, least)
            pinned, rest = doubtful[vanishing], normal.copy()
            rest[pinned], rest[:, pinned] = 0.0, 0.0
            rest[pinned, pinned] = 1.0
            root, failed = lapack.dpotrf(rest)
            if not failed:
                break
        else:
            raise ArithmeticError("a front failed without its doubtful pivots")
        panel.coupling[pinned], self.probes[front.start + pinned] = 0.0, 0.0
        for place, vector in zip(pinned.tolist(), (motions @ mix).T):
            self._keep_null_vector(front.start + place, start, vector)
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


def _extend_add(lines: np.ndarray, update: np.ndarray, child: Front, contribution: np.ndarray) -> None:
    """Add the lower triangle of a child's update to its parent's panel and update."""
    own, places = lines.shape[1], child.in_parent
    if not child.runs:
        # Scattering whole lines twice is three times as fast as scattering single entries.
        spread = np.zeros((len(lines), len(places)))
        spread[places] = contribution.T
        split = places.searchsorted(own)
        lines[places] += spread[:own].T
        update[places[split:] - own] += spread[own:, split:].T
    for block, own_block in matching_blocks(child, lines, update, contribution):
        block += own_block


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


def _vanishing(forms: np.ndarray, least_stiffness: float) -> tuple[np.ndarray, np.ndarray]:
    """Eliminate the doubtful motions Z that the observations confirm, stiffest first.

    `forms` holds ZᵀNZ from the factorisation, the same from the observations, and ZᵀDZ. Returns a mask of the
    motions that remain, and the combinations of Z that are their null vectors.
    """
    left, mix = np.ones(forms.shape[1], bool), np.eye(forms.shape[1])
    while True:
        pivot, energy, extent = np.diagonal(forms, axis1=1, axis2=2)
        stiffness = energy / np.where(left, extent, np.inf)
        confirmed = (np.abs(pivot - energy) < _AGREEMENT * energy) & (stiffness > least_stiffness)
        if not confirmed.any():
            return left, mix[:, left]
        best = np.argmax(stiffness * confirmed)
        shares = forms[1, best] / energy[best]
        left[best] = False
        mix = mix - mix[:, best, None] * shares
        forms = forms - forms[:, :, best, None] * shares
        forms -= forms[:, None, best] * shares[:, None]
