"""The local tie: the geocentric vector between two instruments of a site."""

from .placement import compute_tie
from .result import AzimuthKind, Tie, TieSettings, TieVector
from .sites import SinexSettings, sinex_of

__all__ = ["AzimuthKind", "SinexSettings", "Tie", "TieSettings", "TieVector", "compute_tie", "sinex_of"]
