"""Numerical tools that know nothing of equations: differentiation and optimisers."""
