"""From the tables that a user gives to a `Network`."""

from .assembly import read_network

__all__ = ["read_network"]
