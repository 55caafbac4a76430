"""Equations as people type them mean what the plain spelling means, or are refused."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import drift, mesh

from eqgpt import InputError, discover, fit
from eqgpt.language.typed import Names, read_typed
from eqgpt_core.common.frame import Frame

PDE, ODE = Frame(("x", "t"), ("u", "v"), "t"), Frame(("t",), ("y", "S", "I"), "t")
LOGGED = Frame(("Time (s)",), ("y",), "Time (s)")
SPACE = Frame(("x", "y", "z", "t"), ("u", "v"), "t")


def meaning(text, frame):
    return read_typed(text, frame, names := Names()), names.constants, [*names.notes.values()]


@pytest.mark.parametrize(
    ("typed", "plain", "frame"),
    [
        ("du/dt + u du/dx = nu d2u/dx2", "u_t + u*u_x = nu*u_xx", PDE),
        ("∂u/∂t + u·∂u/∂x − ν·∂²u/∂x² = 0", "u_t + u*u_x - ν*u_xx", PDE),
        ("d^2u/dt^2 = d^2 u/(dx dt) + ∂³u/∂x²∂t", "u_tt = u_xt + u_xxt", PDE),
        ("∂_t u + d(u^2/2)/dx = d/dx(D(x) du/dx)", "u_t + (u^2/2)_x = (D(x)*u_x)_x", PDE),
        ("uₜ = du/dx dv/dx + (du/dx)² + 2du/dx", "u_t = u_x*v_x + u_x^2 + 2*u_x", PDE),
        ("u_t = DΔu − Δ²u + ∇²(u³)", "u_t = D*Laplace(u) - BiLaplace(u) + Laplace(u^3)", PDE),
        ("u_t = ∇·(v∇u) + u_{xx}", "u_t = div(v*grad(u)) + u_xx", PDE),
        ("u_t = sin(2πx) + ln(u) × e^(−k t)", "u_t = sin(2*pi*x) + log(u)*exp(-k*t)", PDE),
        ("y'' + c y' + w² y = 0", "y_tt + c*y_t + w^2*y", ODE),
        ("y″ = mu (1 − y²) y′ − y⁻¹ + y'²", "y_tt = mu*(1 - y^2)*y_t - 1/y + y_t^2", ODE),
        ("y'(t) = r y (1 - y/K) - e^-t", "y_t = r*y*(1 - y/K) - exp(-t)", ODE),
        ("ÿ + ẏ = dy(t)/dt/2", "y_tt + y_t/2", ODE),
        ("dI/dt = b S I - g I", "I_t = b*S*I - g*I", ODE),
        ("d2y/dt2 = sin(w t) - y'", "y_Time_Time = sin(w*Time) - y_Time", LOGGED),
        ("u_t = q (x) + f(u)", "u_t = q(x) + f(u)", PDE),
    ],
)
def test_a_usual_spelling_means_the_plain_one(typed, plain, frame):
    assert meaning(typed, frame) == (*meaning(plain, frame)[:2], [])


@pytest.mark.parametrize(
    ("typed", "cause", "frame"),
    [
        ("u_t = D*uxx", "did you mean u_xx?", PDE),
        ("ut = D*u_xx", "did you mean u_t?", PDE),
        ("u_t + uu_x = 0", "did you mean u*u_x?", PDE),
        ("u_t + uux = 0", "did you mean u*u_x?", PDE),
        ("u_t = Du_xx", "did you mean D*u_xx?", PDE),
        ("u_t + u*U_x = 0", "did you mean u_x?", PDE),
        ("U_t = u_x", "did you mean u_t?", PDE),
        ("u_dot = u_x", "did you mean u_t?", PDE),
        ("my'' = -y", "did you mean m*y_tt?", ODE),
        ("I_t = b*SI", "did you mean S*I?", ODE),
        ("u' = u_xx", "does not say along which of t, x", PDE),
        ("du/dt = d2u/dx", "its orders differ", PDE),
        ("du/dt = du/dr", "the axes are x, t", PDE),
        ("dw/dt = u", "'w_t' is no field", PDE),
        ("u_t = d/dx", "acts on nothing", PDE),
    ],
)
def test_what_was_surely_not_meant_as_a_constant_is_refused(typed, cause, frame):
    with pytest.raises(InputError) as refusal:
        meaning(typed, frame)
    assert cause in str(refusal.value)


@pytest.mark.parametrize(
    ("typed", "name", "other", "frame"),
    [
        ("y_t = -ky*y", "ky", "k*y", ODE),
        ("y_t = sin(wt)", "wt", "w*t", ODE),
        ("y_t = a*y + b + ab", "ab", "a*b", ODE),
        ("y_t = siny", "siny", "sin(y)", ODE),
        ("y_t = -Δy*y", "Δy", "Δ*y", ODE),
        ("y_t = e^2*y", "e", "exp(...)", ODE),
        ("u_t + U_x*u_x = 0", "U_x", "u_x", PDE),
        ("u_t + U*u_x = 0", "U", "u", PDE),
        ("u_t = u_xx - dp/dx", "dx", "d*x", PDE),
        ("y_Time = -y/t", "t", "Time", LOGGED),
    ],
)
def test_what_may_well_be_a_constant_is_one_with_a_note(typed, name, other, frame):
    _, constants, (note,) = meaning(typed, frame)
    assert name in constants and note.startswith(f"{name!r} was read as") and note.endswith(other)


def test_usual_constants_pass_without_a_word():
    names = ["nu", "mu", "tau", "D_x", "k_u", "u0", "u_max", "rho_c", "Re", "k1", "T", "delta"]
    assert meaning("u_t = " + " + ".join(f"{name}*u" for name in names), PDE)[1:] == (names, [])


PIECES = [*"du/xt()'^2²Δ∇·∂eπ_ =+", "du/dx", "d/dt", "u_t", "ln", "v", "ẏ", "k"]


@settings(max_examples=200)
@given(st.lists(st.sampled_from(PIECES), max_size=10), st.sampled_from([PDE, ODE]))
def test_any_text_is_read_or_refused_in_one_line(pieces, frame):
    try:
        assert meaning("".join(pieces), frame)[0].is_commutative
    except InputError as error:
        assert "\n" not in str(error)


@pytest.fixture(scope="module")
def drifting():
    x, t = mesh(np.linspace(0, 6, 48), np.linspace(0, 2, 25))
    return {"x": x, "t": t, "u": drift(x, t)}


def test_fit_takes_such_an_equation_shows_progress_and_reports_a_doubtful_name(drifting, capsys):
    result = fit("∂u/∂t + cx du/dx = D Δu", drifting)
    found = {name: entry["value"] for name, entry in result.parameters.items()}
    assert found == pytest.approx({"cx": 1, "D": 0.1}, rel=0.01)
    assert result.notes[-1] == "'cx' was read as one constant, and not as c*x"
    log = capsys.readouterr().err
    assert "fit: " in log and "\r" not in log


@pytest.mark.parametrize("rates", [("dx/dt", "dy/dt"), ("x'", "y′"), ("ẋ", "d/dt y")])
def test_a_column_that_is_differentiated_is_a_field_whatever_its_name(rates):
    t = np.linspace(0, 5, 40)
    with pytest.raises(InputError, match=r"constants \['a', 'b'\]"):  # once all has been read
        equations = [f"{rates[0]} = a y", f"{rates[1]} = b x"]
        fit(equations, {"t": t, "x": np.sin(t), "y": np.cos(t)}, start={"c": 1})


SINES = "u_t = " + " + ".join(f"a{n}*sin(w{n}*x)" for n in range(9))


@pytest.mark.parametrize(
    ("equation", "cause"),
    [
        ("u_t = a*(u + u_x + u_xx + x + t + 1)^12", "over 500 terms"),
        ("u_t = a*sin((u + u_x + u_xx + x + t + 1)^12)", "over 500 terms"),
        ("u_t = " + "*".join(f"(u + {n}*x)" for n in range(1, 21)), "over 500 terms"),
        ("u_t = " + "BiLaplace(" * 9 + "u^3" + ")" * 9, "order over 12"),
        (SINES, "9 constants stand inside .* at most 8"),
    ],
)
def test_too_much_work_is_refused_before_it_starts(drifting, equation, cause):
    with pytest.raises(InputError, match=cause):
        fit(equation, drifting)


def test_the_limit_on_work_holds_for_a_search_and_spares_long_laws(drifting):
    for option in ("words", "hold_out"):
        with pytest.raises(InputError, match="over 500 terms"):
            discover(drifting, **{option: "(u + u_x + u_xx + x + t + 1)^12"})
    phases = "u_t = M*Laplace(u^3 - u - g*Laplace(u))"
    phases += " - div(u*(1 - u)*grad(v)) - div(u^3*grad(Laplace(u)))"
    assert meaning(phases, SPACE)[1] == ["M", "g"]


@pytest.mark.parametrize("typed", ["y_t = -ky", "y_tt + 2*ky = sin(t)"])
def test_a_whole_term_that_has_lost_its_star_is_refused(typed):
    with pytest.raises(InputError, match=r"did you mean k\*y"):
        meaning(typed, ODE)
