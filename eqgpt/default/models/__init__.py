"""Equations with named constants and free functions, and their fit to the data."""
