"""Transformations derived from identical points, and grids sampled from them."""

from .fit import Comparison, Fit, FitSettings, compare_methods, fit_transformation
from .transformation import Transformation, load_operation, load_transformation

__all__ = [
    "Comparison",
    "Fit",
    "FitSettings",
    "Transformation",
    "compare_methods",
    "fit_transformation",
    "load_operation",
    "load_transformation",
]
