"""Equations as terms, text and sentences, and the generator that learns to write them."""

from .terms import Equation, Term, derivative_axes, parse_term, parse_terms, structure

__all__ = ["Equation", "Term", "derivative_axes", "parse_term", "parse_terms", "structure"]
