"""The one grid type and its interpolation."""
