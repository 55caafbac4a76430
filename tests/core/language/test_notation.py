"""Equations as text, LaTeX and sympy, whatever the user calls things."""

import pytest
import sympy
from matplotlib.mathtext import MathTextParser

from eqgpt.language.printing import (
    equation_expanded,
    equation_latex,
    equation_sympy,
    percent,
    term_latex,
)
from eqgpt_core.common.frame import Frame
from eqgpt_core.language import parse_term, parse_terms
from eqgpt_core.language.notation import equation_text
from eqgpt_core.language.vocabulary import Vocabulary

PLAIN = Frame(("x", "t"), ("u",), "t")
ODD_NAMES = [
    (("x", "t"), ("T", "c")),
    (("depth [m]", "Time (s)"), ("N", "wind speed")),
    (("lambda", "t"), ("gamma", "id")),
    (("S", "E"), ("I", "Symbol")),
    (("x", "t"), ("η", "a²")),
    (("1", "2"), ("$a$", "<b>")),
    (("x (m)", "x (s)"), ("u", "_c")),
    (("x", "xx"), ("u", "v")),
    (("x", "t"), ("u", "u_x")),
    (("t", "x"), ("v", "u")),
]


def ordered(**coefficients):
    return {parse_term(text): value for text, value in coefficients.items()}


def test_text_and_latex():
    burgers = ordered(**{"u_t": 1, "u*u_x": 0.99812, "u_xx": -0.1})
    assert equation_text(burgers) == "u_t + 0.9981 u u_x - 0.1 u_xx = 0"
    assert equation_latex(burgers) == r"u_{t} + 0.9981\,u u_{x} - 0.1\,u_{xx} = 0"
    assert equation_text(ordered(**{"u_t": -1, "1/x": 2, "1": -3})) == "-u_t + 2/x - 3 = 0"
    assert equation_latex(ordered(u=2.5e-7)) == r"2.5 \times 10^{-7}\,u = 0"


def test_expanded_writes_compounds_out_at_full_precision():
    terms = ordered(**{"u_t": 1, "(u*u_x)_x": -1 / 3, "Laplace(u)": 1e-20})
    u, u_t, u_x, u_xx = sympy.symbols("u u_t u_x u_xx")
    read = sympy.sympify(equation_expanded(terms, PLAIN)).as_coefficients_dict()
    expected = {u_t: 1, u_x**2: -1 / 3, u * u_xx: -1 / 3, u_xx: 1e-20}
    assert {term: float(value) for term, value in read.items()} == expected


@pytest.mark.parametrize(("axes", "fields"), ODD_NAMES)
def test_odd_names_stay_readable_and_distinct(axes, fields):
    frame = Frame(axes, fields, axes[1])
    terms = parse_terms("u_t + 0.5*(u*u_x)_x - 2*t*sin(u) + u_xt/x + 4*v - 3/x - 1")
    read = sympy.sympify(equation_expanded(terms, frame))
    assert sympy.expand(read - equation_sympy(terms, frame)) == 0
    assert len(read.free_symbols) == len(["u", "u_t", "u_x", "u_xx", "u_xt", "v", "x", "t"])
    assert parse_terms(equation_text(terms, frame), frame) == terms
    assert MathTextParser("path").parse(f"${equation_latex(terms, frame)}$").width > 0


def test_units_are_dropped_from_names():
    frame = Frame(("Time (s)", "depth [m]"), ("T",), "Time (s)")
    assert equation_text(ordered(u_t=1, u_xx=-2), frame) == "T_Time - 2 T_depth_depth = 0"


def test_every_word_has_its_own_latex():
    terms = Vocabulary().terms.values()
    assert len({term_latex(term) for term in terms}) == len(terms)
    assert term_latex(parse_term("BiLaplace(u)")) == r"\nabla^4 u"
    assert term_latex(parse_term("(u^3)_xx")) == r"\left(u^{3}\right)_{xx}"


def test_a_large_share_is_written_without_an_exponent():
    shares = [0.00123, 0.057, 0.996, 2.384]
    assert list(map(percent, shares)) == ["0.12%", "5.7%", "100%", "238%"]
