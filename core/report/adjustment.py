"""The report of an adjustment or a plan: the verdict first, then the evidence."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..arrays import Floats, Ints
from ..errors import listed
from ..i18n import tr, translatable
from ..network.result import Adjustment, PointStatus, Status, Summary
from ..network.settings import Sigmas
from ..table import Table, map_distinct
from ..units import ARCSECOND, PPM
from . import palette
from .headings import HEADINGS
from .labels import OBSERVATION_LOOKS, POINT_LOOKS
from .network_map import network_plot
from .page import MOST_ROWS, Column, Level, Page, RunSettings
from .plots import Plot

_WORST = 10
_POINT_COLUMNS = "east north lat lon height sd_east sd_north sd_height ell_a ell_b ell_az"
_OBSERVATION_COLUMNS = "observed residual sd redundancy w blunder mdb"
_STATUS_LABELS = {status.name.lower(): look.label for status, look in OBSERVATION_LOOKS.items()}
_POINT_LABELS = {status.name.lower(): look.label for status, look in POINT_LOOKS.items()}


def adjustment_report(
    adjustment: Adjustment,
    points: Table,
    residuals: Table,
    settings: RunSettings = (),
    title: str = "",
    more_sections: Callable[[Page], None] = lambda page: None,
) -> str:
    """The HTML. `points` and `residuals` are the output tables; `more_sections` come before the long tables."""
    page = Page(title or (tr("Network design") if adjustment.is_design else tr("Network adjustment")))
    page.verdict(*verdict(adjustment))
    page.messages(warnings=adjustment.warnings)
    if plot := network_plot(adjustment):
        page.figure(plot)
    _worst_observations(page, adjustment, residuals)
    _histogram(page, adjustment.observations.w)
    _summary(page, adjustment)
    _groups(page, adjustment)
    more_sections(page)
    _points(page, adjustment, points)
    page.heading(tr("Observations"))
    _observation_table(page, adjustment, residuals, np.arange(len(residuals)))
    page.settings(settings)
    return page.html()


def verdict(adjustment: Adjustment) -> tuple[Level, str, list[str]]:
    """Whether the result can be used, and what to do next."""
    counts = np.bincount(adjustment.observations.status, minlength=len(Status))
    faults = _faults(adjustment, int(counts[Status.SUSPECT]))
    doubts = _doubts(adjustment, counts)
    if faults:
        return "bad", tr("Do not use this result yet."), faults + doubts + _precision(adjustment)
    if adjustment.is_design:
        headline = tr("The plan determines every point.")
    elif doubts or adjustment.warnings:
        headline = tr("The network is adjusted. Read the remarks before you use it.")
    else:
        headline = tr("The network is adjusted, and passes every test.")
    return "doubtful" if doubts or adjustment.warnings else "good", headline, doubts + _precision(adjustment)


def _faults(adjustment: Adjustment, suspects: int) -> list[str]:
    faults, summary = [], adjustment.summary
    lost = adjustment.network.points.ids[adjustment.points.status == PointStatus.UNDETERMINED]
    if len(lost):
        faults.append(tr("These points are not determined: {ids}. Add observations to them.", ids=listed(lost)))
    if suspects:
        worst = _by_suspicion(adjustment)[0]
        faults.append(
            tr(
                "Suspect observations: {count}. Check the worst first: {place}. "
                "Correct it, or set use = 0 in its row, and adjust again.",
                count=suspects,
                place=adjustment.network.place(int(worst)),
            )
        )
    if summary.sigma0 > summary.sigma0_bounds[1]:
        faults.append(
            tr(
                "The global test fails: the residuals are {factor:.3g} times what the standard deviations promise. "
                "Look for a blunder or a wrong fixed point, then at the standard deviations.",
                factor=summary.sigma0,
            )
        )
    return faults


def _doubts(adjustment: Adjustment, counts: Ints) -> list[str]:
    doubts, summary = [], adjustment.summary
    if summary.sigma0 < summary.sigma0_bounds[0]:
        doubts.append(
            tr(
                "The global test fails on the low side: the residuals are {factor:.3g} times what the standard "
                "deviations promise. The coordinates hold; the standard deviations may be too cautious.",
                factor=summary.sigma0,
            )
        )
    if counts[Status.REJECTED]:
        doubts.append(
            tr("Rejected observations: {count}. Check them in the field book.", count=counts[Status.REJECTED])
        )
    if counts[Status.UNCHECKED]:
        doubts.append(
            tr(
                "Observations that nothing checks: {count}. A blunder in one would not show; measure them twice, "
                "or from another station.",
                count=counts[Status.UNCHECKED],
            )
        )
    return doubts


def _precision(adjustment: Adjustment) -> list[str]:
    variances = np.nan_to_num(np.diagonal(adjustment.points.covariance, axis1=1, axis2=2))
    sentences = []
    for variance, sentence in (
        (variances[:, :2].sum(axis=1), translatable("The weakest position is that of {id}, with σ = {sd:.1f} mm.")),
        (variances[:, 2], translatable("The weakest height is that of {id}, with σ = {sd:.1f} mm.")),
    ):
        if variance.any():
            weakest = adjustment.network.points.ids[np.argmax(variance)]
            sentences.append(tr(sentence, id=weakest, sd=1000 * np.sqrt(variance.max())))
    return sentences


def _by_suspicion(adjustment: Adjustment) -> Ints:
    """Suspects first, then rejected observations, then the rest; each by the size of w."""
    results = adjustment.observations
    rank = np.select([results.status == Status.SUSPECT, results.status == Status.REJECTED], [0, 1], 2)
    return np.lexsort((-np.abs(np.nan_to_num(results.w)), rank))


def _worst_observations(page: Page, adjustment: Adjustment, residuals: Table) -> None:
    results = adjustment.observations
    if adjustment.is_design:
        page.heading(tr("The least controlled observations"))
        rows: Ints = np.argsort(results.redundancy, kind="stable")[:_WORST]
    else:
        flagged = np.isin(results.status, (Status.SUSPECT, Status.REJECTED))
        rows = _by_suspicion(adjustment)[: max(_WORST, min(int(flagged.sum()), 20 * _WORST))]
        rows = rows[flagged[rows] | ~np.isnan(results.w[rows])]
        if not len(rows):
            return
        page.heading(tr("The worst observations"))
    _observation_table(page, adjustment, residuals, rows)


def _observation_table(page: Page, adjustment: Adjustment, residuals: Table, rows: Ints) -> None:
    count, rows = len(rows), rows[:MOST_ROWS]
    shown, observations = residuals.take(rows), adjustment.network.observations
    row_numbers = np.zeros(len(rows), dtype=int)
    for index, table in enumerate(adjustment.network.tables):
        own = observations.source[rows] == index
        row_numbers[own] = table.rows[observations.row[rows][own]]
    page.paragraph(
        tr(
            "A residual is adjusted − observed. Seconds of angle are {second}.",
            second=adjustment.settings.angle_unit.second_symbol,
        )
    )
    columns = [
        Column(tr("Row"), row_numbers, 0),
        Column(tr("From"), shown.texts("from")),
        Column(tr("Back"), shown.texts("back")),
        Column(tr("To"), shown.texts("to")),
        Column(tr("Kind"), shown.texts("kind")),
        *_number_columns(shown, _OBSERVATION_COLUMNS),
        Column(tr("Status"), map_distinct(lambda name: tr(_STATUS_LABELS[name]), shown.texts("status"), object)),
    ]
    page.table(columns, np.isin(adjustment.observations.status[rows], (Status.SUSPECT, Status.REJECTED)), count=count)


def _points(page: Page, adjustment: Adjustment, points: Table) -> None:
    page.heading(tr("Points"))
    lost = adjustment.points.status == PointStatus.UNDETERMINED
    rows = np.arange(len(points))
    if len(points) > MOST_ROWS:
        page.paragraph(tr("The weakest points come first."))
        rows = np.lexsort((-np.nan_to_num(np.trace(adjustment.points.covariance, axis1=1, axis2=2)), ~lost))[:MOST_ROWS]
    shown = points.take(rows)
    status = map_distinct(lambda name: tr(_POINT_LABELS[name]), shown.texts("status"), object)
    ids = adjustment.network.points.ids[rows]
    page.table(
        [Column(tr("Point"), ids), *_number_columns(shown, _POINT_COLUMNS), Column(tr("Status"), status)],
        lost[rows],
        count=len(points),
    )


def _number_columns(table: Table, wanted: str) -> list[Column]:
    return [
        Column(tr(HEADINGS[name][0]), table.columns[name], HEADINGS[name][1])
        for name in wanted.split()
        if name in table.columns and table.columns[name].dtype.kind == "f"
    ]


def _histogram(page: Page, w: Floats) -> None:
    w = w[np.isfinite(w)]
    if len(w) < 5:
        return
    width = 0.5 if len(w) < 1000 else 0.25
    edges = np.arange(-5, 5 + width / 2, width)
    plot = Plot(tr("Standardised residual w"), tr("Observations"), height=240)
    plot.bars(edges, np.histogram(np.clip(w, -5, 5), edges)[0].astype(float), palette.NEW, tr("Found"))
    x = np.linspace(-5, 5, 101)
    expected = len(w) * width * np.exp(-x * x / 2) / np.sqrt(2 * np.pi)
    plot.lines(np.column_stack([x, expected])[None], palette.INK, tr("Expected"), 1.5)
    page.heading(tr("Distribution of the residuals"))
    page.figure(plot, tr("The outermost bars also hold what lies beyond ±5."))


def _summary(page: Page, adjustment: Adjustment) -> None:
    page.heading(tr("Summary"))
    levels = [*adjustment.levels, adjustment.summary] if len(adjustment.levels) > 1 else [adjustment.summary]
    names = [f"{level.order:g}" if np.isfinite(level.order) else "–" for level in levels[:-1]]

    def column(heading: str, field: str, decimals: int = 0) -> Column:
        return Column(heading, [getattr(level, field) for level in levels], decimals)

    page.table(
        [
            Column(tr("Order"), [*names, tr("All") if names else ""]),
            column(tr("Observations"), "observations"),
            column(tr("Unknowns"), "unknowns"),
            column(tr("Datum defect"), "defect"),
            column(tr("Degrees of freedom"), "dof"),
            column(tr("Iterations"), "iterations"),
            column("χ²", "chi_square", 3),
            column("σ₀", "sigma0", 4),
            Column(tr("Global test"), [_test_outcome(level) for level in levels]),
            column(tr("Critical w"), "critical_w", 2),
        ]
    )
    is_scaled = adjustment.settings.sigmas is Sigmas.A_POSTERIORI and np.isfinite(adjustment.summary.sigma0)
    scaling = (
        tr("The standard deviations of the points are a posteriori: scaled by σ₀.")
        if is_scaled
        else tr("The standard deviations of the points are a priori: not scaled by σ₀.")
    )
    page.messages([tr("CRS: {crs}.", crs=adjustment.network.frame.crs.name), *adjustment.notes, scaling])


def _test_outcome(level: Summary) -> str:
    if not np.isfinite(level.sigma0):
        return ""
    low, high = level.sigma0_bounds
    return f"{tr('Passed') if level.test_passed else tr('Failed')} ({low:.3f} … {high:.3f})"


def _groups(page: Page, adjustment: Adjustment) -> None:
    if components := adjustment.variance_components:
        page.heading(tr("Variance components"))
        page.table(
            [
                Column(tr("Group"), [each.group for each in components]),
                Column(tr("Kind"), [each.kind for each in components]),
                Column(tr("Observations"), [each.count for each in components], 0),
                Column(tr("Redundancy"), [each.redundancy for each in components], 1),
                Column(tr("σ found / σ stated"), [each.factor for each in components], 2),
                Column(tr("Applied"), ["✓" if each.applied else "" for each in components]),
            ]
        )
    if parameters := adjustment.parameters:
        units = np.array([PPM if each.name.endswith("scale") else ARCSECOND for each in parameters])
        page.heading(tr("Scales (ppm) and rotations (″)"))
        page.table(
            [
                Column(tr("Group"), [each.group for each in parameters]),
                Column(tr("Parameter"), [each.name for each in parameters]),
                Column(tr("Value"), np.array([each.value for each in parameters]) / units, 3),
                Column("σ", np.array([each.sd for each in parameters]) / units, 3),
            ]
        )
