"""The one grid type and its interpolation."""

PROJ_CDN = "https://cdn.proj.org"  # where PROJ publishes the open grids
