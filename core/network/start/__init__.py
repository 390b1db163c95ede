"""Start values: rough coordinates for the points that have none."""

from .placement import Placement, place

__all__ = ["Placement", "place"]
