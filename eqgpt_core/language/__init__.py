"""Equations as terms, text and sentences, and the generator that learns to write them."""

from .terms import (
    Equation,
    Structure,
    Term,
    derivative_axes,
    equation,
    expansion,
    factor_axes,
    factor_expression,
    invert,
    mirror_images,
    multiply,
    parse_term,
    parse_terms,
    renamed,
    structure,
    summed,
)

__all__ = [
    "Equation",
    "Structure",
    "Term",
    "derivative_axes",
    "equation",
    "expansion",
    "factor_axes",
    "factor_expression",
    "invert",
    "mirror_images",
    "multiply",
    "parse_term",
    "parse_terms",
    "renamed",
    "structure",
    "summed",
]
