"""Points that can only be found together: small patches, solved by least squares from many random starts.

A point is taken when every start that ends well leaves it at the same place.
"""

from __future__ import annotations

import numpy as np

from ...arrays import Floats, Ints, Mask
from ...progress import Progress
from ...units import wrapped
from .survey import DIRECTION, DISTANCE, NORTH, SLOPE, Survey, linearised

_STARTS = 96
_STEPS = 40
_PATCH_SIZES = (6, 14)
_MOST_FAILURES = 30  # patches of one size
_MOST_ROWS = 250
_SAME_PLACE = 0.02  # of a typical sight


def searched(survey: Survey, coordinates: Floats, has_north: bool, progress: Progress) -> Floats:
    """The coordinates with whatever patches along the edge of the placed points add."""
    coordinates = coordinates.copy()
    for size in _PATCH_SIZES:
        wanted = countable(survey, coordinates)
        placed = ~np.isnan(coordinates[:, 0])
        ties = np.bincount(survey.start, placed[survey.end], len(placed))
        ties += np.bincount(survey.end, placed[survey.start], len(placed))
        ties *= np.any(wanted, axis=1)
        failures, is_found = 0, False
        while ties.any() and failures < _MOST_FAILURES:
            progress.check()
            patch = _patch(survey, coordinates, wanted, int(np.argmax(ties)), size)
            ties[patch] = 0
            rows, points = _rows_of(survey, coordinates, wanted, patch).compact()
            free = wanted[points] & np.isin(points, patch)[:, None]
            solved = _unique(rows, coordinates[points], free, has_north)
            is_new = bool((np.isnan(coordinates[points]) & ~np.isnan(solved)).any())
            coordinates[points] = solved
            wanted &= np.isnan(coordinates)
            failures, is_found = failures + (not is_new), is_found or is_new
        if is_found:
            break
    return coordinates


def countable(survey: Survey, coordinates: Floats) -> Mask:
    """(n, 3): the missing coordinates, but for those of points with fewer rows than unknowns."""
    known = ~np.isnan(coordinates)
    wanted = survey.reached(len(known)) & ~known
    rows = survey.take(survey.touching(np.any(wanted, axis=1)))
    while True:
        rows = rows.take(rows.within(known | wanted))
        count = np.bincount(np.concatenate([rows.start, rows.end]), minlength=len(known))
        short = count < wanted.sum(axis=1)
        if not short.any():
            return wanted
        wanted[short] = False


def _patch(survey: Survey, coordinates: Floats, wanted: Mask, seed: int, size: int) -> Ints:
    """The seed and its neighbours, those first that have most rows to the patch and to placed points."""
    is_open = np.any(wanted, axis=1)
    rows = survey.take(survey.touching(is_open))
    point, other = np.concatenate([rows.start, rows.end]), np.concatenate([rows.end, rows.start])
    ties = np.bincount(point, ~is_open[other] & ~np.isnan(coordinates[other, 0]), len(is_open))
    bonds, patch = np.zeros(len(is_open)), [seed]
    while len(patch) < size:
        is_open[patch[-1]] = False
        bonds += np.bincount(point[other == patch[-1]], minlength=len(bonds)) * (1 + 0.1 / len(patch))
        merit = (bonds + 1.2 * ties) * (is_open & (bonds > 0))
        if not merit.any():
            break
        patch.append(int(np.argmax(merit)))
    return np.array(patch)


def _rows_of(survey: Survey, coordinates: Floats, wanted: Mask, patch: Ints) -> Survey:
    inside = np.zeros(len(wanted), dtype=bool)
    inside[patch] = True
    rows = survey.around(inside)
    rows = rows.take(rows.within(~np.isnan(coordinates) | (wanted & inside[:, None])))
    own = rows.touching(inside)
    orienting = (rows.kind == DIRECTION) & (rows.circle != NORTH) & np.isin(rows.circle, rows.circle[own])
    return rows.take(np.concatenate([np.flatnonzero(own), np.flatnonzero(orienting & ~own)])[:_MOST_ROWS])


def _unique(rows: Survey, coordinates: Floats, free: Mask, has_north: bool) -> Floats:
    """The coordinates with those `free` ones filled in that have one solution."""
    anchors = coordinates[~np.isnan(coordinates[:, 0]), :2]
    if not free.any() or not len(anchors):
        return coordinates
    lengths = rows.of(DISTANCE, SLOPE).value
    sight = float(np.median(lengths) if len(lengths) else np.ptp(anchors, axis=0).max()) or 1.0
    trials = _random_starts(coordinates, free, max(sight, float(np.ptp(anchors, axis=0).max()) / 2))
    trials, cost, normal = _descended(rows, trials, free, has_north)

    # A point on top of a station, or far away, satisfies any direction.
    level = np.linalg.norm((trials[:, rows.end] - trials[:, rows.start])[:, rows.kind == DIRECTION, :2], axis=2)
    cost[((level < 1e-3 * sight) | (level > 1e3 * sight)).any(axis=1) | np.isnan(cost)] = np.inf
    best = int(np.argmin(cost))
    good = trials[cost <= 4 * cost[best] + 10][:, free]
    ridge = np.eye(free.sum()) / (1e3 * sight) ** 2 + np.diag(1e-14 * np.diag(normal[best]))
    sd = np.sqrt(np.abs(np.diag(np.linalg.pinv(normal[best] + ridge, rcond=0.0, hermitian=True))))
    doubt = np.zeros(free.shape)
    doubt[free] = np.maximum(np.ptp(good, axis=0), sd / 5) if np.isfinite(cost[best]) else np.inf
    doubt[:, :2] = doubt[:, :2].max(axis=1, keepdims=True)
    return np.where(free & (doubt < _SAME_PLACE * sight), trials[best], coordinates)


def _random_starts(coordinates: Floats, free: Mask, size: float) -> Floats:
    random = np.random.default_rng(0)
    known = ~np.isnan(coordinates)
    centre = np.where(known, coordinates, 0.0).sum(axis=0) / np.maximum(known.sum(axis=0), 1)
    spread = size * np.exp(random.uniform(-1.0, 1.0, (_STARTS, 1, 1)))
    together, apart = random.normal(size=(_STARTS, 1, 3)), random.normal(size=(_STARTS, *coordinates.shape))
    return np.where(free, centre + spread * (together + apart) * [0.7, 0.7, 0.3], coordinates)


def _descended(rows: Survey, trials: Floats, free: Mask, has_north: bool) -> tuple[Floats, Floats, Floats]:
    """Levenberg-Marquardt from all starts at once. Returns their ends, sums of squares and normal matrices."""
    point, axis = np.nonzero(free)
    signs = (rows.end[:, None] == point).astype(float) - (rows.start[:, None] == point)
    is_direction = rows.kind == DIRECTION
    turning = is_direction & ((rows.circle != NORTH) | (not has_north))
    mean = ((rows.circle[:, None] == rows.circle) & turning & turning[:, None]) / rows.sd**2
    mean /= np.maximum(mean.sum(axis=1, keepdims=True), 1e-300)

    def evaluated(trials: Floats) -> tuple[Floats, Floats]:
        misclosure, gradient = linearised(rows, trials)
        design = gradient[:, :, axis] * signs
        if turning.any():
            misclosure = misclosure - turning * np.angle(np.exp(1j * misclosure) @ mean.T)
            design = design - mean @ design
        return np.where(is_direction, wrapped(misclosure), misclosure) / rows.sd, design / rows.sd[:, None]

    scaled, design = evaluated(trials)
    damping = np.full(len(trials), 0.1)
    for _ in range(_STEPS):
        normal = design.transpose(0, 2, 1) @ design
        ridge = (damping * np.trace(normal, axis1=1, axis2=2) / len(point) + 1e-30)[:, None, None] * np.eye(len(point))
        moved = trials.copy()
        moved[:, free] += np.linalg.solve(normal + ridge, design.transpose(0, 2, 1) @ scaled[..., None])[..., 0]
        new_scaled, new_design = evaluated(moved)
        better = np.square(new_scaled).sum(axis=1) < np.square(scaled).sum(axis=1)
        trials[better], scaled[better], design[better] = moved[better], new_scaled[better], new_design[better]
        damping = np.clip(damping * np.where(better, 0.15, 6.0), 1e-12, 1e6)
    return trials, np.square(scaled).sum(axis=1), design.transpose(0, 2, 1) @ design
