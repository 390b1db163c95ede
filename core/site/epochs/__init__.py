"""Movement between two epochs of a network."""

from .comparison import compare_epochs
from .result import Comparison, ComparisonSettings, DatumFrame
from .tables import arrow_table, displacement_table, ellipse_table

__all__ = [
    "Comparison",
    "ComparisonSettings",
    "DatumFrame",
    "arrow_table",
    "compare_epochs",
    "displacement_table",
    "ellipse_table",
]
