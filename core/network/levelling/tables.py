"""The tables of an adjustment, with the columns that levelling adds."""

from __future__ import annotations

import numpy as np

from ...geodesy.gravity import MGAL
from ...table import Table
from ...units import MM
from ..loops.tables import closure_table
from ..tables import point_table, residual_table
from .adjustment import Levelling
from .sections import KM


def benchmark_table(levelling: Levelling) -> Table:
    """Gravity from a raster stands in `gravity_used`, so that the next run does not take it for measured."""
    field, heights = levelling.reduction.field, levelling.adjustment.points.coordinates[:, 2]
    columns = {
        "gravity_used": field.gravity(heights) / MGAL,
        "geopotential": field.geopotential(heights),
        "origin_distance_km": levelling.origin_distance / KM,
    }
    return point_table(levelling.adjustment).with_columns(columns)


def section_table(levelling: Levelling) -> Table:
    """`observed` is `dh_levelled` with both corrections."""
    reduction, table = levelling.reduction, residual_table(levelling.adjustment)
    sections = reduction.sections
    of_sections = {
        "dh_levelled": sections.dh,
        "staff_correction": sections.staff_correction / MM,
        "gravity_correction": reduction.gravity_correction / MM,
        "length": sections.length,
        "equivalent_length_km": sections.equivalent_length / KM,
        "discrepancy": sections.discrepancy / MM,
        "discrepancy_tolerance": np.where(np.isnan(sections.discrepancy), np.nan, sections.run_tolerance / MM),
    }
    columns = np.full((len(of_sections), len(table)), np.nan)
    columns[:, sections.index] = list(of_sections.values())
    return table.with_columns(dict(zip(of_sections, columns)))


def loop_table(levelling: Levelling) -> Table:
    return closure_table(levelling.closures, levelling.adjustment.network)
