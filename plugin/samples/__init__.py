"""Sample data, made by seeded code."""
