"""What an adjustment did to the observations, and what it had to assume."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..arrays import Floats, Ints, Mask
from ..errors import listed
from ..i18n import tr
from ..units import PPM
from .equations import Equations
from .geometry import Estimate
from .kinds import NAMES
from .network import Network
from .result import Adjustment, Status
from .settings import Settings, Surface

_SAMPLE = 2000  # distances, to give the size of their reduction


def about(adjustment: Adjustment, estimate: Estimate) -> tuple[list[str], list[str]]:
    """Notes and warnings."""
    network, used = adjustment.network, adjustment.observations.status != Status.UNUSED
    notes, warnings = network.geoid.notes(network.observed_axes(used)[:, 0])
    if network.frame.crs.is_local:
        warnings = []
    notes += _defaults(network, used) + _reductions(network, estimate, used) + _rejections(adjustment)
    warnings += _heights(adjustment, used)
    if not adjustment.is_design:
        warnings += _redundancy(adjustment)
    return notes, warnings


def _defaults(network: Network, used: Mask) -> list[str]:
    counts = np.bincount(network.observations.kind[used & ~network.observations.sd_given])
    if not counts.any():
        return []
    kinds = ", ".join(f"{NAMES[code]} ({counts[code]})" for code in np.flatnonzero(counts))
    return [tr("The default standard deviations apply to: {kinds}.", kinds=kinds)]


def _reductions(network: Network, estimate: Estimate, used: Mask) -> list[str]:
    """The range of what each surface's distances change by, on their way to that of the model."""
    observations, frame, notes = network.observations, network.frame, []
    target = Surface.PROJECTION if frame.is_plane else Surface.ELLIPSOID
    names = {
        Surface.MEASURED: tr("the height of measurement"),
        Surface.SEA_LEVEL: tr("sea level"),
        Surface.ELLIPSOID: tr("the ellipsoid"),
        Surface.PROJECTION: tr("the projection"),
    }
    distances = used & observations.of("distance")
    for surface in Surface:
        rows = np.flatnonzero(distances & (observations.surface == surface))
        if surface is not target and len(rows):
            rows = rows[:: len(rows) // _SAMPLE + 1]
            change = (
                _on_surface(network, estimate, rows, target) / _on_surface(network, estimate, rows, surface) - 1
            ) / PPM
            notes.append(
                tr(
                    "Horizontal distances are reduced from {source} to {target}, by {least:+.1f} to {most:+.1f} ppm.",
                    source=names[surface],
                    target=names[target],
                    least=change.min(),
                    most=change.max(),
                )
            )
    if (
        frame.is_plane
        and frame.curvature
        and frame.crs.is_projected
        and (used & observations.of("slope_distance")).any()
    ):
        notes.append(tr("Slope distances are reduced for height and for the scale of the projection."))
    return notes


def _on_surface(network: Network, estimate: Estimate, rows: Ints, surface: Surface) -> Floats:
    sample = replace(network.observations.take(rows), surface=np.full(len(rows), surface))
    nothing = np.zeros_like(network.points.fixed)
    return Equations(replace(network, observations=sample), np.arange(len(rows)), nothing, Settings()).computed(
        estimate
    )


def _rejections(adjustment: Adjustment) -> list[str]:
    if not len(adjustment.rejected):
        return []
    observations = adjustment.network.observations
    shown = [f"{adjustment.network.place(row)} {NAMES[observations.kind[row]]}" for row in adjustment.rejected[:10]]
    return [
        tr("Rejected values ({count}), the worst first: {rows}.", count=len(adjustment.rejected), rows="; ".join(shown))
    ]


def _heights(adjustment: Adjustment, used: Mask) -> list[str]:
    """Measured distances change by 0.157 ppm for each metre of height."""
    network, points = adjustment.network, adjustment.network.points
    observations, warnings = network.observations, []
    is_arbitrary = (
        np.isnan(points.coordinates[:, 2]).all() and not observations.of("position_height", "position_x").any()
    )
    if is_arbitrary and adjustment.points.adjusted[:, 2].any():
        warnings.append(tr("No point has a given height, so the heights count from an arbitrary zero."))
    measured = used & (
        observations.of("slope_distance") | (observations.of("distance") & (observations.surface == Surface.MEASURED))
    )
    if network.frame.crs.is_local or not network.frame.curvature or not measured.any():
        return warnings
    lacking = network.observed_axes(measured)[:, 0] & np.isnan(adjustment.points.coordinates[:, 2])
    if is_arbitrary:
        warnings.append(
            tr(
                "Without heights, measured distances are reduced as if at sea level, which is 16 ppm off for each "
                "100 m of height. Give at least one point a height."
            )
        )
    elif lacking.any():
        warnings.append(
            tr(
                "To reduce measured distances, these points take the height of the nearest point with one: {points}.",
                points=listed(points.ids[lacking]),
            )
        )
    return warnings


def _redundancy(adjustment: Adjustment) -> list[str]:
    if all(level.dof > 0 for level in adjustment.levels):
        return []
    return [tr("Without redundancy nothing checks the result, and its standard deviations are a priori.")]
