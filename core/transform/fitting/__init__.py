"""Transformations derived from identical points, and grids sampled from them."""

from .fit import Comparison, Fit, FitSettings, compare_methods, fit_transformation
from .gridding import BuiltGrid, build_grid
from .lattice import GridSettings
from .transformation import Transformation, load_operation, load_transformation

__all__ = [
    "BuiltGrid",
    "Comparison",
    "Fit",
    "FitSettings",
    "GridSettings",
    "Transformation",
    "build_grid",
    "compare_methods",
    "fit_transformation",
    "load_operation",
    "load_transformation",
]
