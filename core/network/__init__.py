"""Survey networks: observations, start values, datum, adjustment, diagnosis and loops."""
