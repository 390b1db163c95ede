"""The look at a finished adjustment: which observations, or which fixed point, most likely spoil it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...arrays import Floats, Ints, Mask
from ...errors import InputError, listed
from ...i18n import tr
from ..kinds import KINDS
from ..network import NONE, Network
from ..result import Adjustment, Status
from .coordinates import disagreement
from .identities import rows_at
from .wording import amount

_MOST_SUSPECTS = 5
_MOST_RELEASED = 3
_INSEPARABLE = 1e-3  # relative difference of two tests that check the same thing

Readjust = Callable[[Network], Adjustment]


def review(adjustment: Adjustment, readjust: Readjust, has_displaced: bool = False) -> tuple[str, ...]:
    """Warnings about the causes of large residuals. With `has_displaced`, a fixed point was named before."""
    if adjustment.is_design:
        return ()
    return (*([] if has_displaced else _fixed_points(adjustment, readjust)), *_ranked(adjustment))


def _ranked(adjustment: Adjustment) -> list[str]:
    results, network = adjustment.observations, adjustment.network
    test = np.nan_to_num(np.abs(results.w))
    suspects = np.flatnonzero((results.status == Status.SUSPECT) & (test > 0))
    if not len(suspects):
        return []
    suspects = suspects[np.argsort(-test[suspects], kind="stable")]

    def described(row: int) -> str:
        kind = KINDS[network.observations.kind[row]]
        return tr(
            "{place}, {kind}: off by about {size} (w = {w})",
            place=network.place(row),
            kind=kind.name,
            size=amount(results.blunder[row], kind.is_angle, adjustment.settings),
            w=f"{test[row]:.1f}",
        )

    ranking = "; ".join(f"{rank}. {described(row)}" for rank, row in enumerate(suspects[:_MOST_SUSPECTS], 1))
    message = tr(
        "Suspect observations: {count}. The likeliest blunders: {ranking}.", count=len(suspects), ranking=ranking
    )
    tied = int(np.count_nonzero(test[suspects] > (1 - _INSEPARABLE) * test[suspects[0]]))
    if tied > 1:
        message += " " + tr("The network cannot tell the first {count} apart.", count=tied)
    elif len(suspects) > 1:
        message += " " + tr("One blunder raises the residuals around it, so check the first, then adjust again.")
    return [message]


def _fixed_points(adjustment: Adjustment, readjust: Readjust) -> list[str]:
    """Release the fixed points with the worst observations in turn, and see if one explains more than any blunder."""
    network, results = adjustment.network, adjustment.observations
    if not np.isin(results.status, (Status.SUSPECT, Status.REJECTED)).any():
        return []
    used = np.isin(results.status, (Status.OK, Status.SUSPECT, Status.UNCHECKED, Status.REJECTED))
    held = network.points.fixed & network.observed_axes(used)
    held &= held.sum(axis=0) > 1
    candidates = _strained(adjustment, held)
    if not len(candidates):
        return []
    whole = adjustment
    if (results.status == Status.REJECTED).any() or adjustment.settings.outliers:
        whole = _released(adjustment, np.zeros_like(held), readjust) or adjustment
    trials = [
        (point, _released(adjustment, held & (np.arange(len(held)) == point)[:, None], readjust))
        for point in candidates
    ]
    merits = np.array([-np.inf if trial is None else _merit(whole, trial) for _, trial in trials])
    if merits.max() <= 0:
        return []
    point, best = trials[int(np.argmax(merits))]
    rivals = candidates[merits > merits.max() - 4]
    if best is None:
        return []
    if len(rivals) > 1:
        return [
            tr(
                "The fixed points {points} disagree with one another, and the observations cannot tell which is "
                "wrong. Check their coordinates and marks, and that the distances are on the right surface.",
                points=listed(network.points.ids[np.sort(rivals)]),
            )
        ]
    shift = network.frame.shifts(network.points.coordinates[[point]], best.points.coordinates[[point]])[0]
    return [disagreement(network, point, np.where(held[point], shift, np.nan))]


def _strained(adjustment: Adjustment, held: Mask) -> Ints:
    """The fixed points whose observations fit worst, if that is worse than chance allows."""
    observations, results = adjustment.network.observations, adjustment.observations
    test = np.nan_to_num(np.where(results.status == Status.REJECTED, results.residual / results.sd, results.w)) ** 2
    worst: Floats = np.zeros(len(held) + 1)
    rows = rows_at(adjustment.network, np.flatnonzero(held.any(axis=1)), test > adjustment.summary.critical_w**2)
    for ends in (observations.start, observations.end, observations.back):
        np.maximum.at(worst, ends[rows], test[rows])
    worst = np.delete(worst, NONE) * held.any(axis=1)
    # A fixed point's error shows most in its own observations.
    points = np.flatnonzero(worst > 0.3 * test.max())
    return points[np.argsort(-worst[points], kind="stable")][:_MOST_RELEASED]


def _released(adjustment: Adjustment, axes: Mask, readjust: Readjust) -> Adjustment | None:
    network, found = adjustment.network, adjustment.points.coordinates
    points = replace(network.points, coordinates=found, fixed=network.points.fixed & ~axes)
    used = network.observations.use & (adjustment.observations.status != Status.UNUSED)
    try:
        return readjust(replace(network, points=points, observations=replace(network.observations, use=used)))
    except InputError:
        return None


def _merit(whole: Adjustment, released: Adjustment) -> float:
    """By how much the release lowers χ² beyond what chance, and the worst single observation, would."""
    gain, freed = whole.summary.chi_square - released.summary.chi_square, whole.summary.dof - released.summary.dof
    if freed <= 0 or (released.points.undetermined & ~whole.points.undetermined).any():
        return -np.inf
    noise = max(1.0, released.summary.chi_square / released.summary.dof if released.summary.dof else 0.0)
    single = float(np.nan_to_num(whole.observations.w**2).max())
    return (
        float(gain - max(single, noise * whole.summary.critical_w**2)) / noise - 2 * (freed - 1) + 1e-3 * gain / noise
    )
