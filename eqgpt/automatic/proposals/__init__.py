"""Equations that the generator writes, ranked and edited by least squares."""
