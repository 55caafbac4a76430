"""Equations with numbers inside functions, or free functions: for `fit`, and for the search."""
