"""Levelling networks, as Imakiire and Hakoiwa (2004) adjust Japan's."""

from .adjustment import Levelling, adjust_levelling
from .tables import benchmark_table, loop_table, section_table

__all__ = ["Levelling", "adjust_levelling", "benchmark_table", "loop_table", "section_table"]
