"""The entry points: adjusting a network, or computing what a planned one will give."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .. import lsq
from ..arrays import Floats, Mask
from ..errors import InputError, listed
from ..formats.solution import check_size
from ..grids.model import GridModel
from ..i18n import tr
from ..progress import SILENT, Progress
from ..table import Table
from . import statements
from .collection import Collector
from .diagnosis import Start, examine, explain_divergence, explain_undetermined, review
from .equations import first_estimate
from .iteration import Fit
from .level import Task, solve_level, without_undetermined
from .network import NONE, Network
from .reading import read_network
from .result import Adjustment
from .settings import Outliers, Settings


def adjust_tables(
    points: Table | None,
    observations: Sequence[Table],
    covariances: Table | None = None,
    settings: Settings | None = None,
    geoid: GridModel | None = None,
    progress: Progress = SILENT,
    design: bool = False,
) -> Adjustment:
    """Adjust the network in these tables. With `design`, give its precision and reliability without any values."""
    network = read_network(points, observations, covariances, settings, geoid, design, progress=progress.part(0, 0.1))
    return (plan if design else adjust)(network, settings, progress.part(0.1, 1))


def adjust(network: Network, settings: Settings | None = None, progress: Progress = SILENT) -> Adjustment:
    """Raises `InputError` if no point can be determined, or if the iteration does not converge."""
    settings = settings or Settings()
    _refuse_oversize(network, settings)
    start = examine(network, settings, progress.part(0, 0.15))
    if start.turned.any():
        network = replace(
            network, observations=replace(network.observations, value=network.observations.value + np.pi * start.turned)
        )
    adjustment = _solved(network, settings, start, False, progress.part(0.15, 0.95))
    plain = replace(
        settings, outliers=Outliers.FLAG, variance_components=False, relative_ellipses=False, full_covariance=False
    )

    def readjust(other: Network) -> Adjustment:
        return _solved(other, plain, _as_given(other), False, progress.part(0.95, 0.95))

    return replace(adjustment, warnings=(*adjustment.warnings, *review(adjustment, readjust)))


def plan(network: Network, settings: Settings | None = None, progress: Progress = SILENT) -> Adjustment:
    """The precision and reliability that the observations will give at the points' approximate coordinates."""
    settings = settings or Settings()
    _refuse_oversize(network, settings)
    observations = network.observations
    needed = network.observed_axes(observations.use)
    needed[:, 2] = network.observed_axes(observations.use & observations.of("slope_distance"))[:, 2]
    needed[:, 2] &= ~network.observed_axes(observations.use & ~observations.of("slope_distance"))[:, 2]
    if (unplaced := (needed & np.isnan(network.points.coordinates)).any(axis=1)).any():
        raise InputError(
            tr(
                "A plan needs approximate coordinates for each point. Give them for: {points}.",
                points=listed(network.points.ids[unplaced]),
            )
        )
    return _solved(network, settings, _as_given(network), True, progress)


def _as_given(network: Network) -> Start:
    coordinates = network.points.coordinates
    lacking = np.isnan(coordinates) & network.observed_axes(network.observations.use) & [True, True, False]
    return Start(coordinates, lacking, np.zeros(len(network.observations), dtype=bool), (), ())


def _solved(network: Network, settings: Settings, start: Start, is_design: bool, progress: Progress) -> Adjustment:
    observations, points = network.observations, network.points
    observed = network.observed_axes(observations.use)
    estimate = first_estimate(network, start.coordinates, observed[:, 0])
    # A height needs no start value: the solver finds out whether the observations determine it.
    usable = without_undetermined(network, observations.use, start.lacking & [True, True, False])
    _require_heights(network, usable, observed, start.coordinates)
    given, anchored = start.coordinates == points.coordinates, _anchored(network, usable)

    found, orders = Collector(network, settings, is_design), np.unique(observations.order[usable])
    for order in orders.tolist():
        # What a level cannot use passes to the next, which may bring what it lacks.
        used = usable & ~found.taken & (observations.order <= order)
        share = progress.part(found.taken.mean(), (found.taken | used).mean())
        held = points.fixed | found.adjusted
        task = Task(network, settings, is_design, estimate, used, held, given, anchored | found.adjusted)
        level = solve_level(task, share.part(0, 0.9))
        if level is None:
            continue
        if not level.state.fit.converged:
            raise InputError(
                f"{_not_converged(network, level.state.fit, settings)} {explain_divergence(network, start)}".strip()
            )
        found.add(order, level, share.part(0.9, 1))
        estimate = level.state.fit.estimate
        del level  # frees the factor before the next is made

    undetermined = observed & ~points.fixed & ~found.adjusted
    newly = undetermined & ~start.lacking.any(axis=1, keepdims=True)
    explained = [*start.warnings, *(explain_undetermined(network, newly, observations.use) if newly.any() else ())]
    if undetermined.any() and not found.adjusted.any():
        raise InputError(" ".join([tr("No point can be determined."), *network.warnings, *explained]))
    adjustment = found.result(estimate, undetermined)
    notes, warnings = statements.about(adjustment, estimate)
    return replace(
        adjustment,
        notes=(*network.notes, *start.notes, *adjustment.notes, *notes),
        warnings=(*network.warnings, *explained, *adjustment.warnings, *warnings),
    )


def _anchored(network: Network, used: Mask) -> Mask:
    """The components that give the datum: fixed, observed directly, or chosen for a free network."""
    direct = network.observed_axes(used & (network.observations.end == NONE))
    return direct | (network.observed_axes(used) & (network.points.fixed | network.points.datum))


def _require_heights(network: Network, used: Mask, observed: Mask, coordinates: Floats) -> None:
    """In 2D on the ellipsoid a slope distance is reduced with heights that it does not itself determine."""
    observations, missing = network.observations, np.isnan(coordinates[:, 2]) & ~observed[:, 2]
    if (
        faulty := used & observations.of("slope_distance") & (missing[observations.start] | missing[observations.end])
    ).any():
        raise InputError(
            tr(
                "{place}: a slope distance needs the heights of both points. Give them, or observe a zenith angle.",
                place=network.place(int(np.argmax(faulty))),
            )
        )


def _not_converged(network: Network, fit: Fit, settings: Settings) -> str:
    worst = np.argsort(-fit.moving, kind="stable")
    worst = worst[fit.moving[worst] >= max(min(settings.tolerance, fit.moving.max()), fit.moving.max() / 10)]
    return tr(
        "The adjustment does not converge. After {count} iterations these points are still moving: {points}. "
        "Check their observations and approximate coordinates, and the angle unit.",
        count=fit.iterations,
        points=listed(network.points.ids[worst]),
    )


def _refuse_oversize(network: Network, settings: Settings) -> None:
    if settings.full_covariance:
        present = network.observed_axes(network.observations.use) | np.isfinite(network.points.coordinates)
        check_size(int(present.sum()))
        lsq.require_dense(int(present.sum()))
