"""Concentric spheres, one for each target (Miura et al., VLBI-GPS Co-location Survey, appendix)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...arrays import Floats, Ints, Mask
from ...errors import InputError
from ...i18n import tr
from ...progress import Progress
from ..covariance import Covariance
from .estimation import Conditions, Estimate, best_sample, group_medians, plausible, random_chords, screened

_FLAT = 0.01  # thickness over width, below which the targets count as lying in a plane
_THIN = 0.1  # and below which the thickness must stand out from the noise


@dataclass(frozen=True)
class Spheres:
    """The parameters are the centre, and a radius for each group."""

    targets: Floats  # (m, 3)
    groups: Ints

    def conditions(self, parameters: Floats) -> Conditions:
        rays = self.targets - parameters[:3]
        distances = np.maximum(np.linalg.norm(rays, axis=1), 1e-12)
        normals = rays / distances[:, None]
        design = np.hstack([-normals, -np.eye(len(parameters) - 3)[self.groups]])
        return Conditions((distances - parameters[3:][self.groups])[:, None], design[:, None], normals[:, None])


def fit_spheres(spheres: Spheres, covariance: Covariance, tolerance: float | None, progress: Progress) -> Estimate:
    """A fit to independent targets."""
    _check_spread(spheres, np.ones(len(spheres.groups), dtype=bool))
    start = _start(spheres)
    used = plausible(spheres, start, tolerance)
    _check_spread(spheres, used)
    fit = screened(spheres, start, covariance, used, tolerance, progress)
    _check_spread(spheres, fit.used, noise=float(np.median(fit.distances[fit.used])))
    return fit


def _start(spheres: Spheres) -> Floats:
    """The centre lies on the plane that bisects a chord. Of many triples of chords, take the best."""
    first, second = (spheres.targets[ends] for ends in random_chords(spheres.groups, 3))
    chords, offsets = first - second, (first**2 - second**2).sum(axis=2) / 2
    sound = np.abs(np.linalg.det(chords)) > 1e-6 * np.linalg.norm(chords, axis=2).prod(axis=1)
    centres = np.linalg.solve(chords[sound], offsets[sound][:, :, None]).swapaxes(1, 2)
    to_first, to_second = (np.linalg.norm(ends[:, 0] - centres, axis=2) for ends in (first, second))
    centre = centres[best_sample(np.abs(to_first - to_second)), 0]
    return np.append(centre, group_medians(np.linalg.norm(spheres.targets - centre, axis=1), spheres.groups))


def _check_spread(spheres: Spheres, used: Mask, noise: float = 0.0) -> None:
    targets, groups = spheres.targets[used], spheres.groups[used]
    sizes = np.bincount(groups)
    if len(targets) < 3 + len(sizes):
        raise InputError(
            tr(
                "The spheres need at least {needed} target positions, and there are {count}. Add positions.",
                needed=3 + len(sizes),
                count=len(targets),
            )
        )
    means = np.column_stack([np.bincount(groups, axis) for axis in targets.T])[groups] / sizes[groups, None]
    width, _, thickness = np.linalg.svd(targets - means, compute_uv=False) / np.sqrt(len(targets))
    if thickness <= _FLAT * width or thickness < min(_THIN * width, 5 * noise):
        raise InputError(
            tr(
                "Poor geometry: the targets lie on a single circle, or on circles about one axis, "
                "so the centre is free along that axis. Add positions with the telescope turned about its other axis."
            )
        )
