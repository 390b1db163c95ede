"""The benchmark of speed and memory. `scripts/benchmark` runs it."""
