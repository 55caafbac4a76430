"""Partial differential equations: their stages, the spline's evidence, and prediction."""
