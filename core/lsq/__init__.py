"""Sparse least squares and its statistics. It knows no geodesy."""
