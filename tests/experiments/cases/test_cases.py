"""The solver is right, and every case's field obeys the equation that is stated for it."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter
from scipy.signal import savgol_filter
from support import ROOT

from eqgpt import InputError
from eqgpt.experiments import CASES, example
from eqgpt.experiments.cases.case import as_grid, on_grid
from eqgpt.experiments.cases.coupled import COUPLED
from eqgpt.experiments.cases.published import OTHER_GROUPS, PUBLISHED
from eqgpt.experiments.cases.regions import REGIONS
from eqgpt.experiments.cases.simulated import CONTROLS, DEVELOPMENT
from eqgpt.experiments.cases.solver import solve
from eqgpt.experiments.cases.sources import MissingDataError
from eqgpt.experiments.cases.unseen import UNSEEN
from eqgpt.experiments.scoring import leading
from eqgpt.observations import Observations
from eqgpt_core.common.frame import split_jet
from eqgpt_core.language import parse_terms, structure
from eqgpt_core.language.expressions import evaluate, unfold
from eqgpt_core.language.notation import Term, term_expression

HALF_WIDTH = 4  # nine points: eighth order for first and second derivatives


@dataclass(frozen=True)
class Obedience:
    true: dict[Term, float]  # the leading term's is 1, and is left out
    fitted: dict[Term, float]
    residual: np.ndarray  # (x, t) inside the stencil's margin, in units of the leading term's rms

    @property
    def error(self) -> float:
        return float(np.mean([abs(self.fitted[term] / c - 1) for term, c in self.true.items()]))


def obedience(observations: Observations, equation: str, blur: float = 0) -> Obedience:
    """Least-squares coefficients, and the residual under the true ones.

    `blur` is the deviation, in grid steps, of a Gaussian that smooths every term alike. That keeps
    an exact equation exact, and removes grid-scale errors that differences would amplify.
    """
    x, t, u = as_grid(observations)
    terms = parse_terms(equation)
    expressions = {term: unfold(term_expression(term), "xt") for term in terms}
    values = {"x": x[:, None], "t": t[None, :]}
    for name in {symbol.name for each in expressions.values() for symbol in each.free_symbols}:
        if parts := split_jet(name):
            across = _differentiate(u, x, 0, parts[1].count("x"))
            values[name] = _differentiate(across, t, 1, parts[1].count("t"))
    inside = (slice(HALF_WIDTH, -HALF_WIDTH),) * 2
    columns = {
        term: gaussian_filter(np.broadcast_to(evaluate(each, values, np), u.shape)[inside], blur)
        for term, each in expressions.items()
    }
    lead = leading(terms)
    left = columns.pop(lead)
    right = np.stack(list(columns.values()), axis=-1)
    true = {term: terms[term] / terms[lead] for term in columns}
    fitted = np.linalg.lstsq(right.reshape(left.size, -1), -left.ravel(), rcond=None)[0]
    residual = (left + right @ list(true.values())) / np.sqrt(np.mean(left**2))
    return Obedience(true, dict(zip(true, fitted.tolist(), strict=True)), residual)


def _differentiate(u: np.ndarray, nodes: np.ndarray, axis: int, order: int) -> np.ndarray:
    # A polynomial through every point of the window smooths nothing: it is the central difference.
    step = (nodes[-1] - nodes[0]) / (len(nodes) - 1)
    window = 2 * HALF_WIDTH + 1
    return savgol_filter(u, window, window - 1, order, step, axis, "nearest") if order else u


T = np.linspace(0, 1, 5)


def circle(n):
    return np.linspace(0, 2 * np.pi, n, endpoint=False)


def cole_hopf(x, t):
    """Solves u_t + u u_x - 0.5 u_xx = 0. Two modes, for with one any grid would be exact."""
    slow, fast = np.exp(-0.5 * t), 0.3 * np.exp(-2 * t)
    heat = 1.8 + slow * np.cos(x) + fast * np.sin(2 * x)
    return (slow * np.sin(x) - 2 * fast * np.cos(2 * x)) / heat


@pytest.fixture(scope="module")
def download():
    """Tried once: without a network, pip takes a while to give up."""
    load(PUBLISHED[0])


def load(case):
    try:
        return case.load()
    except MissingDataError as error:
        pytest.skip(str(error))


@pytest.mark.parametrize(
    ("equation", "exact"),
    [
        ("u_t - 0.3*u_xx", lambda x, t: np.exp(-1.2 * t) * np.sin(2 * x)),
        ("u_t + 0.7*u_x + 0.1*u_xxx", lambda x, t: np.sin(2 * x - 0.6 * t)),
        ("u_t + u_x - 0.5*u_xxt", lambda x, t: np.sin(2 * x - 2 * t / 3)),
        ("2*u_tt - u_xx + 14*u", lambda x, t: np.cos(3 * t) * np.sin(2 * x)),
        ("u_t - u + u^2", lambda x, t: 1 / (1 + (2 + np.sin(x)) * np.exp(-t))),
        ("u_t - t*sin(x)", lambda x, t: t**2 / 2 * np.sin(x)),
        ("u_t - 3", lambda x, t: np.sin(x) + 3 * t),
        ("u_t + u*u_x - 0.5*u_xx", cole_hopf),
    ],
)
@pytest.mark.parametrize("stiff", [False, True])
def test_the_solver_against_closed_forms(equation, exact, stiff):
    x = circle(64)
    u = solve(equation, x, T, exact(x, 0), stiff=stiff)
    np.testing.assert_allclose(u, exact(x[:, None], T), atol=1e-6)


def test_the_initial_velocity_sends_a_wave_one_way():
    x = circle(16)
    u = solve("u_tt - 4*u_xx", x, T, np.sin(x), velocity=-2 * np.cos(x))
    np.testing.assert_allclose(u, np.sin(x[:, None] - 2 * T), atol=1e-8)


def test_the_solver_converges_faster_than_any_power():
    errors = []
    for n in (8, 16, 32):
        x = circle(n)
        u = solve("u_t + u*u_x - 0.5*u_xx", x, T, cole_hopf(x, 0))
        errors.append(np.abs(u - cole_hopf(x[:, None], T)).max())
    first, second = -np.diff(np.log2(errors))
    assert first > 3 and second > 1.5 * first  # a power law would gain the same each time


@pytest.mark.parametrize("equation", ["u_xx + u", "u_ttt + u", "u_t^2 + u_x", "u_t - u*u_xxt + u"])
def test_the_solver_refuses_what_it_cannot_step(equation):
    with pytest.raises(InputError, match="give an evolution equation"):
        solve(equation, circle(8), T, np.ones(8))


def test_the_solver_reports_a_blow_up():
    with pytest.raises(InputError, match="blows up"):
        solve("u_t - u^2", circle(4), T, np.full(4, 2.0))


def wave_on_grid(n):
    x = t = np.linspace(0, 6, n + 1)
    return on_grid(x, t, np.exp(-0.4 * t) * np.sin(2 * (x[:, None] - 0.7 * t)))


def test_differences_are_of_eighth_order():
    coarse, fine = (obedience(wave_on_grid(n), "u_t + 0.7*u_x - 0.1*u_xx") for n in (24, 48))
    assert np.log2(coarse.error / fine.error) == pytest.approx(8, abs=0.3)


def test_differences_expose_a_wrong_coefficient():
    check = obedience(wave_on_grid(48), "2*u_t + 1.4*u_x - 0.4*u_xx")
    assert list(check.fitted.values()) == pytest.approx([0.7, -0.1], rel=1e-5)
    assert check.error == pytest.approx(0.25, rel=1e-4)
    assert np.abs(check.residual).max() > 0.1


def test_a_grid_is_recovered_from_some_of_its_points_in_any_order():
    whole = wave_on_grid(9)
    u, part = as_grid(whole)[2], as_grid(whole.sample(90, seed=0))[2]
    assert np.isnan(part).sum() == 10
    np.testing.assert_array_equal(np.where(np.isnan(part), u, part), u)


# These published fields miss their equation near both ends of x, so a fifth of x is cut from
# each side. The limits are on the coefficients' error and the residual's rms.
WALLS = {"eq_6_2_12": (0.02, 0.03), "compound": (0.001, 0.005)}


@pytest.mark.parametrize(
    "name",
    [name for name, case in CASES.items() if case.equation and case not in REGIONS + COUPLED],
)
def test_the_field_obeys_its_equation(name, request):
    case = CASES[name]
    if case in PUBLISHED:
        request.getfixturevalue("download")
    observations = load(case)
    limits = (1e-4, 1e-4) if case.simulated else WALLS.get(name, (0.001, 0.005))
    if name in WALLS:
        x, t, u = as_grid(observations)
        middle = slice(len(x) // 5, -(len(x) // 5))
        observations = on_grid(x[middle], t, u[middle])
    check = obedience(observations, case.equation, blur=2)
    # Plain numbers, so that a failure does not print an unseen case's equation.
    error, residual = check.error, float(np.sqrt(np.mean(check.residual**2)))
    assert error < limits[0] and residual < limits[1]


def test_the_misprinted_sign_of_eq_8_14_1d_does_not_fit(download):
    assert obedience(load(CASES["eq_8_14_1d"]), "u_t + u_x/x + 0.25*u_xx").error > 0.9


def test_the_unseen_structures_are_six_that_no_other_case_has():
    def structures(cases):
        return {structure(parse_terms(case.equation), "xt") for case in cases if case.equation}

    new = len(structures(UNSEEN) - structures([*PUBLISHED, *OTHER_GROUPS, *DEVELOPMENT, *CONTROLS]))
    assert new == 6


def test_simulated_cases_and_no_others_say_so():
    theirs = {case.name for case in (*PUBLISHED, *OTHER_GROUPS)}
    theirs |= {"disk", "smiley", "eitech", "burgers_2d", "schrodinger_u", "schrodinger_v", "tank"}
    for name, case in CASES.items():
        assert case.simulated == case.title.endswith("(simulated)") == (name not in theirs)


@pytest.mark.parametrize(
    ("name", "rival"), [("control_mode", "u_t + 0.8*u"), ("control_soliton", "u_t + 1.5*u_x")]
)
def test_an_ambiguous_control_obeys_a_second_equation(name, rival):
    assert np.abs(obedience(CASES[name].load(), rival).residual).max() < 1e-5


@pytest.mark.parametrize("name", ["control_noise", "control_random_field"])
def test_a_random_control_is_far_from_every_common_term(name):
    observations, right = CASES[name].load(), "u + u^2 + u_x + u*u_x + u_xx + u_xxx"
    check = obedience(observations, f"u_t + {right}")
    best = " + ".join(
        f"({c:.9f})*{'*'.join(f'{f}^{p}' for f, p in t)}" for t, c in check.fitted.items()
    )
    assert np.sqrt(np.mean(obedience(observations, f"u_t + {best}").residual ** 2)) > 0.7


def test_the_bundled_example_is_what_the_solver_gives():
    path = ROOT / "data" / "example.csv"
    assert path.read_text().partition("\n")[0] == "x,t,u"
    observations = example()
    expected = np.hstack([observations.points, observations.values])
    expected = expected[np.lexsort(observations.points.T)]  # the file runs by t, then by x
    np.testing.assert_allclose(np.loadtxt(path, delimiter=",", skiprows=1), expected, atol=1e-5)
