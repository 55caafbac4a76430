"""The parser, the words and the canonical form, against sympy's own calculus."""

import numpy as np
import pytest
import sympy
import torch
from hypothesis import given
from hypothesis import strategies as st

from eqgpt.language.calculus import monomials
from eqgpt_core.common.errors import InputError
from eqgpt_core.common.frame import Frame, split_jet
from eqgpt_core.language import (
    derivative_axes,
    invert,
    multiply,
    parse_term,
    parse_terms,
    structure,
)
from eqgpt_core.language.expressions import evaluate, parse, unfold
from eqgpt_core.language.notation import term_expression, term_text
from eqgpt_core.language.vocabulary import PAPER_WORDS, PLAIN_WORDS, SIGNS, WORDS, Vocabulary

VOCABULARY = Vocabulary()
words = st.sampled_from(list(VOCABULARY.terms.values()))
terms = st.lists(words | words.map(invert), min_size=1, max_size=3).map(lambda ws: multiply(*ws))

x, y, z, t = sympy.symbols("x y z t")
# Positive, and with a different rate along each axis, so that no two derivatives agree.
U = 3 + sympy.sin(x + 2 * y + 3 * z + 5 * t) + sympy.exp(x / 2 - y / 3 + z / 5 - t / 7)
POINT = {x: 0.7, y: 0.4, z: 1.3, t: 0.9}


def laplace(f):
    return f.diff(x, 2) + f.diff(y, 2) + f.diff(z, 2)


COMPOUNDS = {
    "(u*u_x)_x": (U * U.diff(x)).diff(x),
    "(u*u_x)_t": (U * U.diff(x)).diff(t),
    "(u*u_x)_xx": (U * U.diff(x)).diff(x, 2),
    "(u^3)_xx": (U**3).diff(x, 2),
    "(u^4)_xx": (U**4).diff(x, 2),
    "(1/u)_xx": (1 / U).diff(x, 2),
    "(u_x/u^2)_x": (U.diff(x) / U**2).diff(x),
    "(u*(u^2)_xx)_xx": (U * (U**2).diff(x, 2)).diff(x, 2),
    "(u^3*u_xxx)_x": (U**3 * U.diff(x, 3)).diff(x),
    "(u^2*u_x)_x": (U**2 * U.diff(x)).diff(x),
}


def closed_form(name):
    axes = name[2:]
    return U.diff(*sympy.symbols(list(axes))) if axes else U


def by_sympy(word):
    """The word's value on U, by way of none of our code."""
    if word in COMPOUNDS:
        return float(COMPOUNDS[word].subs(POINT))
    names = {s.name: closed_form(s.name) for s in sympy.sympify(word).free_symbols - set(POINT)}
    names |= {"Laplace": laplace, "BiLaplace": lambda f: laplace(laplace(f))}
    return float(sympy.sympify(word, locals=names).subs(POINT))


def by_us(word, library=np):
    expression = unfold(term_expression(parse_term(word)), "xyzt")
    exact = {
        s.name: closed_form(s.name) if split_jet(s.name) else s for s in expression.free_symbols
    }
    values = {
        name: library.asarray(float(value.subs(POINT)), dtype=library.float64)
        for name, value in exact.items()
    }
    return float(evaluate(expression, values, library))


def form(text, roles="xt"):
    return structure(parse_terms(text), roles)


@pytest.mark.parametrize("word", [word for word in WORDS if not word.startswith("f(")])
def test_every_word_agrees_with_sympy(word):
    assert [by_us(word, np), by_us(word, torch)] == pytest.approx([by_sympy(word)] * 2, rel=1e-10)


def test_the_papers_words_mean_what_they_say():
    assert len(PAPER_WORDS) + len(SIGNS) - 1 == 56  # padding is no word
    assert len(set(VOCABULARY.terms.values())) == len(WORDS)
    assert by_us(PAPER_WORDS["sint"]) == pytest.approx(np.sin(POINT[t]))
    assert by_us(PAPER_WORDS["uyyt"]) == pytest.approx(float(U.diff(y, y, t).subs(POINT)))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("u_t + u*u_x = 0.1*u_xx", {"u_t": 1, "u*u_x": 1, "u_xx": -0.1}),
        ("u_t + 6 u u_x \N{MINUS SIGN} 2e-3 u_xxx = 0", {"u_t": 1, "u*u_x": 6, "u_xxx": -0.002}),
        ("u_t = u*(1 - u)", {"u_t": 1, "u": -1, "u^2": 1}),
        ("-u**2 + u_tx/2 - -3", {"u^2": -1, "u_xt": 0.5, "1": 3}),
        ("u_x/x*u + (u_x)_x", {"u*u_x/x": 1, "u_xx": 1}),
    ],
)
def test_typed_equations(text, expected):
    assert parse_terms(text) == {parse_term(term): value for term, value in expected.items()}


def test_the_users_names_are_case_sensitive():
    frame = Frame(("t", "depth"), ("T",), "t")
    assert parse_terms("T_t - T*T_depth_depth + t", frame) == parse_terms("u_t - u*u_xx + t")
    with pytest.raises(InputError, match="names: T, t, depth"):
        parse("u_t", frame)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "ends too early"),
        ("u_t +", "ends too early"),
        ("(u_t", "not closed"),
        ("u_t)", "unexpected"),
        ("u_t = u = 0", "unexpected"),
        ("u_k", "no field"),
        ("print(u)", "no field"),
        ("u.real", "unexpected"),
        ("sin u", "needs brackets"),
        ("(u^2)_k", "run of axes"),
        ("u^u", "power"),
        ("(u^12)^12", "power"),
        ("u/0", "divides by zero"),
        ("sqrt(-1)*u", "not real"),
        ("1e999*u", "too large"),
        ("exp(exp(exp(exp(9))))*u", "too large"),
        ("u - u", "cancel"),
        pytest.param("(" * 30 + "u" + ")" * 30, "too deeply", id="deep"),
        pytest.param("u+" * 2000, "characters", id="long"),
    ],
)
def test_refusals_name_the_cause_in_one_line(text, cause):
    with pytest.raises(InputError, match=cause) as error:
        parse_terms(text)
    assert "\n" not in str(error.value)


@given(terms)
def test_a_printed_term_reads_back(term):
    assert term_expression(parse_term(term_text(term))) == term_expression(term)


@pytest.mark.parametrize(
    ("one", "other", "roles"),
    [
        ("u_t + (u*u_x)_x", "u_t - 2*u_x^2 + u*u_xx", "xt"),
        ("u_t + (u^3)_xx", "u_t + (u^2*u_x)_x", "xt"),
        ("u_t + Laplace(u)", "u_t + u_xx", "xt"),
        ("u_t + Laplace(u)", "u_t + u_xx + u_yy", "xyt"),
        ("BiLaplace(u)", "u_xxxx + u_xxyy + u_yyyy", "xy"),
        ("u_t + u_xx", "u*u_t + u*u_xx", "xt"),
        ("u_t + u_x/x", "x*u_t + u_x", "xt"),
        ("u_t + sqrt(u)*u_x", "sqrt(u)*u_t + u*u_x", "xt"),
        ("u_t + u_x/sqrt(u)", "sqrt(u)*u_t + u_x", "xt"),
    ],
)
def test_spellings_of_one_equation_share_a_structure(one, other, roles):
    assert form(one, roles) == form(other, roles)


def test_different_equations_do_not():
    texts = ["u_t + u_xx", "u_tt + u_xx", "u_t + u*u_xx", "u_t + sqrt(u)*u_xx", "u_t + u_xx + u"]
    assert len({form(text) for text in texts}) == len(texts)
    assert form("u_t + Laplace(u)", "xyt") != form("u_t + u_xx", "xyt")
    assert form("u_t + u^1.5*u_x") == set(parse_terms("u_t + u*sqrt(u)*u_x"))


def test_expansion_keeps_coefficients():
    expanded = monomials(parse_terms("2*(u^3)_xx - u^2*u_xx"), "xt")
    assert expanded == parse_terms("12*u*u_x^2 + 5*u^2*u_xx")
    assert not any(monomials(parse_terms("Laplace(u) - u_xx - u_yy"), "xyt").values())


def test_derivative_axes():
    texts = ["u_tx", "u", "v_x", "u_x^2", "u*u_x", "(u*u_x)_x"]
    assert [derivative_axes(parse_term(text)) for text in texts] == ["xt"] + [None] * 5


@given(st.lists(terms, min_size=1, max_size=4, unique=True))
def test_a_sentence_decodes_to_its_terms(equation):
    assert VOCABULARY.decode(VOCABULARY.encode(equation)) == tuple(equation)


def test_what_the_words_cannot_spell():
    assert VOCABULARY.encode([parse_term("cosh(u)")]) is None
    assert Vocabulary(PAPER_WORDS.values()).encode([parse_term("1/x")]) is None


def test_absent_axes_are_masked():
    def legal(roles):
        return {VOCABULARY.words[token - len(SIGNS)] for token in VOCABULARY.legal_words(roles)}

    assert legal("xyzt") == set(PLAIN_WORDS)
    assert {"exp(x)", "(u*u_x)_t", "Laplace(u)", "1"} <= legal("xt")
    assert not {"exp(-y)", "(x+y)", "u_yyt", "z"} & legal("xt")
    assert not {"sin(t)", "(u*u_x)_t", "Laplace(u_tt)"} & legal("xy")
    assert not {"Laplace(u)", "BiLaplace(u)", "x"} & legal("t")
