"""Closed traverses, and traverses between fixed points, computed as by hand.

The angular misclosure is spread evenly over the angles, and the linear misclosure is what then remains.
Positions are complex numbers, east + i·north.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Array, Floats, Ints, Mask
from ...errors import listed
from ...geodesy.ellipsoid import MEAN_RADIUS
from ...i18n import tr
from ...progress import Progress
from ...units import wrapped
from ..graph import Graph, Paths, loops_and_routes
from ..levelling_settings import Tolerances
from ..network import Network, Observations
from ..settings import Surface
from .bearings import Bearings, bearings_of
from .circuits import Circuits, Links
from .closures import Closures


def close_traverses(network: Network, tolerances: Tolerances, progress: Progress, warnings: list[str]) -> Closures:
    fixed = _fixed_positions(network, warnings)
    legs = _legs(network)
    bearings = bearings_of(network, fixed)
    # A leg needs a sight at each end, but for a fixed point, on which a traverse may end without a setup.
    usable = np.ones(len(legs), dtype=bool)
    for here, there in ((legs.start, legs.end), (legs.end, legs.start)):
        usable &= np.isfinite(bearings.angles(here, there, there)) | np.isfinite(fixed[here])
    legs = legs.take(usable)
    circuits = _with_all_angles(_circuits(network, legs, fixed, progress), bearings, network, warnings)
    paths, (leaves, reaches) = circuits.paths, circuits.step_ends
    ends = leaves[paths.offsets[:-1]], reaches[paths.offsets[1:] - 1]

    course = _Course.of(circuits, bearings)
    distance = _grid_distances(network, circuits, legs, fixed, ends)
    required = np.where(circuits.is_route, fixed[ends[1]] - fixed[ends[0]], 0.0)
    gap, raw_gap = (course.gap(paths, distance, required, spread) for spread in (True, False))
    length = paths.total(distance)
    tolerance = tolerances.traverse + length / tolerances.traverse_ratio
    components = np.column_stack([gap.real, gap.imag, np.full(len(gap), np.nan)])
    return replace(
        Closures.of(circuits, ("closed_traverse", "traverse"), length, np.abs(gap), tolerance),
        closure_raw=np.abs(raw_gap),
        components=np.where(course.is_oriented[:, None], components, np.nan),
        angular_closure=course.misclosure,
        angular_tolerance=np.where(np.isnan(course.misclosure), np.nan, tolerances.angle * np.sqrt(course.angle_count)),
    )


@dataclass(frozen=True)
class _Course:
    """The azimuths of the legs, carried through the observed angles."""

    azimuth: Floats  # of each step
    angles_before: Ints  # of each step: how many angles carried the azimuth there
    angle_count: Ints  # of each traverse
    misclosure: Floats  # NaN without an orientation at both ends
    is_oriented: Mask

    @classmethod
    def of(cls, circuits: Circuits, bearings: Bearings) -> _Course:
        paths, (leaves, reaches), is_route = circuits.paths, circuits.step_ends, circuits.is_route
        first, last = paths.offsets[:-1], paths.offsets[1:] - 1
        turn = wrapped(_angles(circuits, bearings) - np.pi)
        closing_turn = turn[first]
        turn[first] = 0.0
        carried = np.cumsum(turn)
        carried -= carried[first][paths.owner]
        opening = bearings.azimuths(leaves[first], reaches[first])
        from_end = bearings.azimuths(reaches[last], leaves[last]) + np.pi - carried[last]
        misclosure = wrapped(np.where(is_route, opening - from_end, carried[last] + closing_turn))
        start = np.where(np.isnan(opening), from_end, opening)
        place = np.arange(len(turn)) - first[paths.owner]
        return cls(
            azimuth=carried + np.nan_to_num(start)[paths.owner],
            angles_before=place + is_route[paths.owner],
            angle_count=paths.counts + is_route,
            misclosure=misclosure,
            is_oriented=np.isfinite(start),
        )

    def gap(self, paths: Paths, distance: Floats, required: Array, spread: bool) -> Array:
        """Where each traverse ends, less where it should. One without orientation is turned onto its end."""
        share = np.nan_to_num(self.misclosure / self.angle_count)[paths.owner] * self.angles_before
        azimuth = self.azimuth - share * spread
        reached = paths.total(distance * np.sin(azimuth)) + 1j * paths.total(distance * np.cos(azimuth))
        return np.where(self.is_oriented, reached - required, np.abs(reached) - np.abs(required))


def _fixed_positions(network: Network, warnings: list[str]) -> Array:
    frame, is_fixed = network.frame, network.points.fixed[:, 0] & network.points.fixed[:, 1]
    if not frame.crs.is_plane:
        if is_fixed.sum() > 1:
            warnings.append(
                tr("Traverses between fixed points need a projected CRS, so only closed ones are computed.")
            )
        return np.full(len(is_fixed), np.nan, dtype=complex)
    east, north = frame.to_crs(network.points.coordinates).T
    return np.where(is_fixed, east + 1j * north, np.nan)


def _legs(network: Network) -> Observations:
    """Horizontal distances, and slope distances made horizontal by a zenith angle between the same points."""
    observations, size = network.observations, len(network.points)
    slopes = observations.take(observations.use & observations.of("zenith", "vertical_angle"))
    legs = observations.take(observations.use & observations.of("distance", "slope_distance"))
    zenith = np.where(slopes.of("zenith"), slopes.value, np.pi / 2 - slopes.value)
    # The angle in the distance's own row is the best; one of the same sight will do.
    own = _looked_up(
        slopes.row * len(network.tables) + slopes.source, zenith, legs.row * len(network.tables) + legs.source
    )
    same_sight = _looked_up(slopes.start * size + slopes.end, zenith, legs.start * size + legs.end)
    bend = (network.frame.curvature - network.frame.refraction) * legs.value / (2 * MEAN_RADIUS)
    level = legs.value * np.sin(np.where(np.isnan(own), same_sight, own) - bend)
    is_slope = legs.of("slope_distance")
    surface = np.where(is_slope, int(Surface.MEASURED), legs.surface)
    legs = replace(legs, value=np.where(is_slope, level, legs.value), surface=surface)
    return legs.take(np.isfinite(legs.value))


def _looked_up(keys: Ints, values: Floats, wanted: Ints) -> Floats:
    order = np.argsort(keys, kind="stable")
    slot = np.searchsorted(keys[order], wanted)
    return np.where(np.append(keys[order], -1)[slot] == wanted, np.append(values[order], np.nan)[slot], np.nan)


def _circuits(network: Network, legs: Observations, fixed: Array, progress: Progress) -> Circuits:
    links = Links.of(len(network.points), legs.start, legs.end, legs.value)
    graph, is_fixed = links.graph, np.isfinite(fixed)
    loops, _ = loops_and_routes(graph, np.zeros_like(is_fixed), progress.part(0.0, 0.5))
    # A distance between two fixed points would be the shortest route, and hide the traverse beside it.
    kept = np.flatnonzero(~(is_fixed[graph.start] & is_fixed[graph.end]))
    rest = Graph(graph.size, graph.start[kept], graph.end[kept], graph.length[kept])
    _, routes = loops_and_routes(rest, is_fixed, progress.part(0.5, 1.0))
    paths = Paths.joined([loops, replace(routes, edge=kept[routes.edge])])
    return Circuits(links, paths, np.arange(len(paths)) >= len(loops), np.zeros((2, 0), dtype=int))


def _angles(circuits: Circuits, bearings: Bearings) -> Floats:
    """At the start of each step, from the step before it. For a first step, that is the last."""
    offsets, (leaves, reaches) = circuits.paths.offsets, circuits.step_ends
    before = np.arange(len(leaves)) - 1
    before[offsets[:-1]] = offsets[1:] - 1
    return bearings.angles(leaves, leaves[before], reaches)


def _with_all_angles(circuits: Circuits, bearings: Bearings, network: Network, warnings: list[str]) -> Circuits:
    paths = circuits.paths
    missing = np.isnan(_angles(circuits, bearings))
    missing[paths.offsets[:-1][circuits.is_route]] = False
    if missing.any():
        warnings.append(
            tr(
                "Traverses were left out, because the angle between their legs is missing at: {points}.",
                points=listed(network.points.ids[np.unique(circuits.step_ends[0][missing])]),
            )
        )
    whole = np.flatnonzero(paths.total(missing) == 0)
    return replace(circuits, paths=paths.take(whole), is_route=circuits.is_route[whole])


def _grid_distances(
    network: Network, circuits: Circuits, legs: Observations, fixed: Array, ends: tuple[Ints, Ints]
) -> Floats:
    """For each step. A route is reduced with the mean height of its ends and the scale between them."""
    frame, points, links, paths = network.frame, network.points, circuits.links, circuits.paths
    scale = np.ones((len(Surface), len(paths)))
    routes = np.flatnonzero(circuits.is_route & frame.crs.is_projected)
    if len(routes):
        pair = np.stack(ends)[:, routes]
        xyz = frame.ellipsoid.to_geocentric(*frame.geodetic(points.coordinates), 0.0)
        arc = 2 * MEAN_RADIUS * np.arcsin(np.linalg.norm(xyz[pair[1]] - xyz[pair[0]], axis=1) / (2 * MEAN_RADIUS))
        chord = np.abs(fixed[pair[1]] - fixed[pair[0]])
        on_grid = np.divide(chord, arc, out=np.ones(len(routes)), where=arc > 0)
        heights, geoid = points.coordinates[pair, 2], points.geoid[pair].mean(axis=0)
        height = np.nan_to_num((np.fmin(*heights) + np.fmax(*heights)) / 2)
        scale[Surface.ELLIPSOID, routes] = on_grid
        scale[Surface.SEA_LEVEL, routes] = on_grid / (1 + geoid / MEAN_RADIUS)
        scale[Surface.MEASURED, routes] = on_grid / (1 + (geoid + height) / MEAN_RADIUS)
    on_surface = np.array([links.mean(links.sense * legs.value * (legs.surface == each)) for each in Surface])
    return (on_surface[:, paths.edge] * scale[:, paths.owner]).sum(axis=0)
