"""Finding the points that have kept their shape between two epochs.

A consensus of pairs gives the first set. Points then leave it and join it by the congruence test, in which the
displacements are weighted by their covariance and a rigid motion is free (Niemeier's global test).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...arrays import Floats, Ints, Mask
from ...progress import Progress
from ..covariance import Covariance, inverse_blocks
from .motion import Motion, small_motions
from .result import Congruence, Limits

_PAIRS = 400
_VOTERS = 2_000
_BATCH = 0.02  # of a large set leaves at once
_RETURNS = 30  # tried one by one
_FIXED = 1e-5  # m: the standard deviation of a fixed coordinate, which must not outweigh all rounding


@dataclass(frozen=True)
class Epochs:
    """Positions, or heights, of the points that may be stable."""

    earlier: Floats  # (n, 2) or (n, 1)
    later: Floats
    earlier_covariance: Covariance
    later_covariance: Covariance

    def differences(self, rows: Ints, motion: Motion) -> tuple[Floats, Covariance]:
        covariance = self.earlier_covariance.take(rows) + self.later_covariance.take(rows).mapped(motion.rotation)
        floor = np.tile(_FIXED**2 * np.eye(self.earlier.shape[1]), (len(rows), 1, 1))
        return motion.apply(self.later[rows]) - self.earlier[rows], covariance + Covariance.independent(floor)


def stable_points(epochs: Epochs, limits: Limits, progress: Progress) -> tuple[Mask | None, tuple[Congruence, ...]]:
    """The stable ones of two or more points, or None if no two agree; and the tests of all and of those."""
    everyone = np.ones(len(epochs.earlier), dtype=bool)
    first, suspicion = _test(epochs, everyone, limits)
    if first.passed and suspicion.max() <= 1:
        return everyone, (first,)
    # A consensus resists many moved points. Starting from all suits points whose variances are mostly the datum's.
    starts = [_consensus(epochs, limits, progress)] + [everyone] * (len(everyone) <= _RETURNS)
    found = [each for start in starts if (each := _refined(epochs, start, limits, progress)) is not None]
    if not found:
        return None, (first,)
    members, last = min(found, key=lambda each: (-each[1].count, each[1].statistic))
    return members, (first, last)


def _refined(epochs: Epochs, members: Mask, limits: Limits, progress: Progress) -> tuple[Mask, Congruence] | None:
    members = members.copy()
    while True:
        progress.check()
        if members.sum() < 2:
            return None
        test, suspicion = _test(epochs, members, limits)
        if test.passed and suspicion.max() <= 1:
            break
        leaving = 1 + int(_BATCH * test.count)
        leaving = min(leaving, int((suspicion > 1).sum()) or leaving)
        members[np.flatnonzero(members)[np.argsort(-suspicion)[:leaving]]] = False
    motion = Motion.fitted(epochs.earlier[members], epochs.later[members])
    others = np.flatnonzero(~members)
    for row in others[np.argsort(_misfits(epochs, others, motion))[:_RETURNS]]:
        progress.check()
        members[row] = True
        wider, suspicion = _test(epochs, members, limits)
        members[row] = wider.passed and suspicion.max() <= 1
        test = wider if members[row] else test
        if suspicion.max() > 10:
            break
    return members, test


def _test(epochs: Epochs, members: Mask, limits: Limits) -> tuple[Congruence, Floats]:
    """The test of a set, and for each member the share of its own critical value that its removal would gain."""
    rows = np.flatnonzero(members)
    motion = Motion.fitted(epochs.earlier[rows], epochs.later[rows])
    differences, covariance = epochs.differences(rows, motion)
    plan = epochs.earlier[rows] - motion.earlier_centre
    motions = small_motions(plan / max(np.abs(plan).max(), _FIXED))
    count, size, freedoms = motions.shape
    if covariance.is_correlated:
        # A datum leaves the matrix singular along the rigid motions, which the test ignores anyway.
        covariance = covariance.with_common(motions, np.eye(freedoms) * covariance.blocks.max())
    weights, design = covariance.weights(), motions.reshape(-1, freedoms)
    weighted = weights @ design
    cofactor = np.linalg.pinv(design.T @ weighted)
    residuals = differences.ravel() - design @ cofactor @ (weighted.T @ differences.ravel())
    pulls = (weights @ residuals).reshape(count, size)
    own = (
        np.einsum("iaib->iab", weights.reshape((count, size) * 2))
        if covariance.is_correlated
        else inverse_blocks(covariance.blocks)
    )
    weighted = weighted.reshape(motions.shape)
    checked = own - weighted @ cofactor @ weighted.swapaxes(1, 2)
    gains = np.einsum("ni,nij,nj->n", pulls, np.linalg.pinv(checked, 1e-9, hermitian=True), pulls)
    dof = count * size - freedoms
    test = Congruence(count, float(residuals @ pulls.ravel()), dof, limits.of(dof))
    return test, gains / limits.of(size, count)


def _misfits(epochs: Epochs, rows: Ints, motion: Motion) -> Floats:
    """Squared displacements in units of their variance, without the correlations between points."""
    variances = sum(
        np.einsum("nii->n", each.blocks[rows]) for each in (epochs.earlier_covariance, epochs.later_covariance)
    )
    typical = np.median(variances) if len(rows) else 0.0
    squares = ((motion.apply(epochs.later[rows]) - epochs.earlier[rows]) ** 2).sum(axis=1)
    return squares * epochs.earlier.shape[1] / (variances + typical + _FIXED**2)


def _consensus(epochs: Epochs, limits: Limits, progress: Progress) -> Mask:
    """The points that agree with the motion of the pair that most points agree with."""
    count, size = epochs.earlier.shape
    generator, rows = np.random.default_rng(0), np.arange(count)
    few = count * (count - 1) <= 2 * _PAIRS
    pairs = np.transpose(np.triu_indices(count, 1)) if few else generator.integers(count, size=(_PAIRS, 2))
    voters, limit = generator.permutation(count)[:_VOTERS], limits.of(size, count)
    motions = [Motion.fitted(epochs.earlier[pair], epochs.later[pair]) for pair in pairs]
    progress.check()
    motion = min(motions, key=lambda each: np.minimum(_misfits(epochs, voters, each), limit).sum())
    members = _misfits(epochs, rows, motion) <= limit
    if members.sum() < 2:
        return members
    return _misfits(epochs, rows, Motion.fitted(epochs.earlier[members], epochs.later[members])) <= limit
