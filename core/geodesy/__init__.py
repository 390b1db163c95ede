"""Ellipsoids, frames, projections, gravity and reductions."""
