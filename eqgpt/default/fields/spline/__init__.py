"""Fitting a spline and an equation together to few or noisy scattered samples of one field."""
