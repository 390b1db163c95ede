"""Loops and routes of observations, and how well they close."""
