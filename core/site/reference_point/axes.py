"""Circles about an azimuth axis, and about the elevation axis at one or several azimuths."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...arrays import Floats, Ints
from .estimation import Conditions, Estimate, best_sample, group_medians, random_chords

Line = tuple[Floats, Floats]  # a point and a unit direction

# The state of the axes is the azimuth axis (two shifts, two tilts), and these four for each elevation arc.
BEARING, HEIGHT, OFFSET, SKEW = range(4)
_STEP = 1e-5  # m or rad, for derivatives


@dataclass(frozen=True)
class Axes:
    """The parameters are those of the state, and then each circle's place along its axis and its radius."""

    targets: Floats  # (m, 3)
    groups: Ints  # the circle of each target
    axis_of_circle: Ints  # 0 for the azimuth axis, then one number for each elevation arc
    origin: Floats  # near the azimuth axis
    frame: Floats  # rows: two unit vectors across that axis, and one along it
    state_index: Ints  # the parameter behind each value of the state; arcs may share one

    @cached_property
    def state_size(self) -> int:
        return int(self.state_index.max()) + 1

    def arcs(self, parameters: Floats) -> Floats:
        """(…, k, 4): bearing, height, offset and skew of each elevation arc."""
        return parameters[..., self.state_index[4:].reshape(-1, 4)]

    def lines(self, parameters: Floats) -> Floats:
        """(…, 1 + k, 6): a point and the direction of each axis."""
        base = self.origin + parameters[..., None, :2] @ self.frame[:2]
        upward = _unit(self.frame[2] + parameters[..., None, 2:4] @ self.frame[:2])
        bearing, height, offset, skew = np.split(self.arcs(parameters), 4, axis=-1)
        outward = np.cos(bearing) * self.frame[0] + np.sin(bearing) * self.frame[1]
        outward = _unit(outward - (outward * upward).sum(axis=-1, keepdims=True) * upward)
        directions = np.cos(skew) * np.cross(upward, outward) + np.sin(skew) * upward
        return np.block([[base, upward], [base + height * upward + offset * outward, directions]])

    def rigid_values(self, parameters: Floats) -> Floats:
        """(…, 8): the reference point, the direction of the azimuth axis, the offset and the skew of the first arc."""
        line, arc = self.lines(parameters)[..., 0, :], self.arcs(parameters)[..., 0, :]
        point = line[..., :3] + arc[..., HEIGHT, None] * line[..., 3:]
        return np.concatenate([point, line[..., 3:], arc[..., OFFSET:]], axis=-1)

    def by_state(self, function: Callable[[Floats], Floats], parameters: Floats) -> Floats:
        """The derivatives of `lines` or `rigid_values` by the parameters of the state, along a last axis."""
        steps = _STEP * np.eye(self.state_size, len(parameters))
        return np.moveaxis(function(parameters + steps) - function(parameters - steps), 0, -1) / (2 * _STEP)

    def conditions(self, parameters: Floats) -> Conditions:
        axis, rows = self.axis_of_circle[self.groups], np.arange(len(self.groups))
        lines, circles = self.lines(parameters)[axis], parameters[self.state_size :].reshape(-1, 2)
        along, radius, outward = _cylindrical(self.targets, (lines[:, :3], lines[:, 3:]))
        normals = np.stack([lines[:, 3:], outward], axis=1)
        by_direction = np.stack([self.targets - lines[:, :3], -along[:, None] * outward], axis=1)
        by_line = np.concatenate([-normals, by_direction], axis=2)
        design = np.zeros((len(rows), 2, len(parameters)))
        design[:, :, : self.state_size] = by_line @ self.by_state(self.lines, parameters)[axis]
        design[rows, 0, self.state_size + 2 * self.groups] = design[rows, 1, self.state_size + 2 * self.groups + 1] = -1
        return Conditions(np.column_stack([along, radius]) - circles[self.groups], design, normals)

    def with_circles(self, state: Floats) -> Floats:
        """The parameters for a state, with each circle through the middle of its targets."""
        lines = self.lines(state)[self.axis_of_circle[self.groups]]
        along, radius, _ = _cylindrical(self.targets, (lines[:, :3], lines[:, 3:]))
        return np.append(state, np.column_stack([group_medians(each, self.groups) for each in (along, radius)]))


def rough_axis(targets: Floats, circles: Ints) -> Line:
    """An axis is square to the chords of its circles, and lies in their bisecting planes. Take the best pair."""
    first, second = (targets[ends] for ends in random_chords(circles, 2))
    chords = first - second
    areas = np.cross(chords[:, 0], chords[:, 1])
    sound = np.linalg.norm(areas, axis=1) > 1e-3 * np.linalg.norm(chords, axis=2).prod(axis=1)
    normals = _unit(areas[sound])
    offsets = np.column_stack([(first**2 - second**2)[sound].sum(axis=2) / 2, normals @ targets.mean(axis=0)])
    points = np.linalg.solve(np.concatenate([chords[sound], normals[:, None]], axis=1), offsets[:, :, None])[:, :, 0]
    one, other = (_cylindrical(ends[:, 0], (points[:, None], normals[:, None])) for ends in (first, second))
    best = best_sample(np.hypot(one[0] - other[0], one[1] - other[1]))
    return points[best], normals[best]


def free_arcs(targets: Floats, circles: Ints, axis_of_circle: Ints, rough: list[Line]) -> tuple[Axes, Floats]:
    """The figure in which each elevation arc has an axis of its own, with start values."""
    origin, upward = rough[0]
    upward = upward if upward[2] >= 0 else -upward
    across = _unit(np.cross(upward, np.eye(3)[np.argmin(np.abs(upward))]))
    frame = np.array([across, np.cross(upward, across), upward])
    state: list[Floats] = [np.zeros(4)]
    for point, direction in rough[1:]:
        outward = _unit(np.cross(direction, upward))
        height, offset, _ = np.linalg.solve(np.column_stack([upward, outward, direction]), point - origin)
        bearing = np.arctan2(outward @ frame[1], outward @ frame[0])
        state.append(np.array([bearing, height, offset, np.arcsin(direction @ upward)]))
    axes = Axes(targets, circles, axis_of_circle, origin, frame, np.arange(4 * len(rough)))
    return axes, axes.with_circles(np.concatenate(state))


def aligned_arcs(axes: Axes, fit: Estimate) -> tuple[Floats, Floats]:
    """The arcs' values and standard deviations, with the same end of the elevation axis counted forward in each.

    Turning an axis end for end changes the sign of its offset and its skew. Where those are too small to tell, the
    targets decide: they sit on the same side of the axis in every arc.
    """
    arcs = axes.arcs(fit.parameters)
    deviations = axes.arcs(np.sqrt(fit.cofactor.diagonal())) * np.nan_to_num(fit.sigma0, nan=1.0) + 1e-9
    lines, axis = axes.lines(fit.parameters), axes.axis_of_circle[axes.groups]
    rays, directions = axes.targets - lines[axis, :3], lines[axis, 3:]
    sides = [(rays * each).sum(axis=1) * fit.used for each in (directions, np.cross(directions, lines[0, 3:]))]
    centres = np.column_stack([np.bincount(axis, side)[1:] for side in sides])
    centres = centres / np.maximum(np.linalg.norm(centres, axis=1, keepdims=True), 1e-12)
    signed, variances = arcs[:, OFFSET:], deviations[:, OFFSET:] ** 2
    best = np.argmin(variances[:, 0])
    agreement = (signed * signed[best] / (variances + variances[best])).sum(axis=1) + 5 * centres @ centres[best]
    turned = (agreement < 0) != (arcs[best, OFFSET] < 0)
    arcs[turned] = arcs[turned] * [1, 1, -1, -1] + [np.pi, 0, 0, 0]
    return arcs, deviations


def rigid(axes: Axes, parameters: Floats, arcs: Floats) -> tuple[Axes, Floats]:
    """The figure in which all arcs share one height, offset and skew, with start values."""
    shared = np.column_stack([7 + np.arange(len(arcs)), np.tile([4, 5, 6], (len(arcs), 1))])
    joined = replace(axes, state_index=np.append(np.arange(4), shared))
    state = np.concatenate([parameters[:4], np.median(arcs[:, HEIGHT:], axis=0), arcs[:, BEARING]])
    return joined, joined.with_circles(state)


def _unit(vectors: Floats) -> Floats:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def _cylindrical(targets: Floats, line: Line) -> tuple[Floats, Floats, Floats]:
    """The place along an axis, the distance from it, and the unit vector away from it."""
    rays = targets - line[0]
    along = (rays * line[1]).sum(axis=-1)
    across = rays - along[..., None] * line[1]
    radius = np.maximum(np.linalg.norm(across, axis=-1), 1e-12)
    return along, radius, across / radius[..., None]
