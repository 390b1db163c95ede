"""The reference point of a telescope, from the positions of targets that turn with it."""

from .fit import fit_reference_point
from .result import FitModel, FitSettings, ReferencePoint
from .tables import point_table, residual_table, site_solution, site_table

__all__ = [
    "FitModel",
    "FitSettings",
    "ReferencePoint",
    "fit_reference_point",
    "point_table",
    "residual_table",
    "site_solution",
    "site_table",
]
