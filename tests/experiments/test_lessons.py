"""What a lesson says and draws of a search, and of made-up stored runs."""

from dataclasses import replace

import matplotlib.pyplot as plt
import pytest
from support import WRONG, make_up

from eqgpt.experiments import CASES, claims, misses
from eqgpt.experiments.cases.case import FRAME
from eqgpt.experiments.plots.findings import plot_findings
from eqgpt.experiments.plots.rates import plot_conditions, plot_rates
from eqgpt.experiments.reproduction import Finding, corpus_without, plainly
from eqgpt.plots.canvas import GREEN, ORANGE, PUBLISHED, REPAIRED
from eqgpt_core.language import parse_terms, structure
from eqgpt_core.language.notation import equation_text

BURGERS = CASES["example"]  # u_t + 0.8 u u_x - 0.06 u_xx


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def finding(text, method=PUBLISHED, **truth):
    terms = parse_terms(text)
    truth = {"reward": 0.932, "rank": 1, "drawn": False, "cause": None} | truth
    return Finding(BURGERS, FRAME, method, terms, {tuple(terms): 0.9}, truth)


@pytest.mark.parametrize(
    ("found", "plain"),
    [
        ("u*u_xx + 2*u*u_t", "u_t + 0.5 u_xx = 0"),
        ("u_xx/x - 4*u_tt/x^2", "u_tt/x - 0.25 u_xx = 0"),
        ("2*u_x/x + u_t", "u_t + 2 u_x/x = 0"),
        ("1 + 2*Laplace(u)", "Laplace(u) + 0.5 = 0"),
    ],
)
def test_an_equation_is_shown_with_its_time_derivative_first_and_no_common_factor(found, plain):
    assert equation_text(plainly(parse_terms(found))) == plain


def test_a_right_equation_is_told_with_its_error():
    found = finding("2*u_t + 1.76*u*u_x - 0.12*u_xx")
    assert "u*u_x, u_t, u_xx (the true terms)" in found.headline and "are 5% off" in str(found)


@pytest.mark.parametrize(
    ("truth", "why"),
    [
        ({"cause": misses.NEVER_DRAWN}, "would have won (0.932), but was never sampled."),
        ({"cause": misses.NEVER_DRAWN, "drawn": True}, "not sampled with its best left side."),
        ({"cause": misses.OUTSCORED, "rank": 4}, "earns 0.932, and comes in place 4."),
        ({"cause": misses.NEAR_TWIN, "rank": 2}, "took the place of one of its own."),
        ({"cause": misses.OUTSCORED, "reward": None}, "can earn no reward on this surrogate."),
    ],
)
def test_a_miss_is_told_with_the_truth_and_its_cause(truth, why):
    found = finding("u_t + u_x", **truth)
    assert "(NOT the true terms)" in found.headline and str(found).endswith(why)
    assert "u_t + 0.8 u u_x - 0.06 u_xx = 0" in str(found)


def test_the_tanks_equation_is_never_called_true():
    assert "true" not in str(replace(finding("u_t + u_x"), case=CASES["tank"]))


def test_a_miss_is_drawn_with_the_truths_reward_and_each_method_in_its_colour():
    row = [finding("u_t + u_x", cause=misses.NEVER_DRAWN), finding(BURGERS.equation, REPAIRED)]
    theirs, ours = plot_findings([row]).axes
    assert [bar.get_width() for bar in theirs.patches] == [0.9, 0.932] and len(ours.patches) == 1
    assert "not the true terms" in theirs.get_title("left") and "not" not in ours.get_title("left")
    colours = [plt.matplotlib.colors.to_hex(ax.patches[0].get_facecolor()) for ax in (theirs, ours)]
    assert colours == [ORANGE, GREEN]


def test_a_lessons_corpus_has_none_of_its_targets():
    targets = {structure(parse_terms(text), "xt") for text in (BURGERS.equation, "u_tt - u_xx")}
    wave = replace(BURGERS, equation="u_tt - u_xx")
    whole, rest = (
        {structure(e.terms, "xt") for e in corpus_without(c)} for c in ([], [BURGERS, wave])
    )
    assert whole - rest == targets


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    """KdV is right in two searches of five; the robust recipe always; the scripts have not run."""
    folder = tmp_path_factory.mktemp("stored")
    make_up(
        folder, ["paper_clean"], lambda c: WRONG if c["case"] == "kdv" and c["search"] > 1 else {}
    )
    make_up(folder, ["robust"])
    return folder


def test_the_rates_are_drawn_and_what_was_not_run_has_no_mark(stored):
    table = claims.conditions(stored).query("case == 'kdv' and figure == 'Fig. 2, clean'")
    figure = plot_rates(table, "noise", "", columns=1)
    marks = [line for line in figure.axes[0].lines if line.get_marker() == "s"]
    shares = {line.get_color(): line.get_ydata()[0] for line in marks if line.get_ydata()[0] >= 0}
    assert shares == {ORANGE: 40, GREEN: 100}
    assert "no mark: not run" in [text.get_text() for text in figure.legends[0].get_texts()]


def test_the_overview_has_a_mark_for_every_cell_and_the_tally(stored):
    table = claims.conditions(stored).query("case == 'kdv' and figure == 'Fig. 2, clean'")
    figure = plot_conditions(
        dict.fromkeys("abc", table.assign(label="clean")), claims.tally(stored)
    )
    marks = [(line.get_marker(), line.get_fillstyle()) for line in figure.axes[0].lines]
    assert marks == [("s", "bottom"), ("x", "full"), ("s", "full")]
    counts = [text.get_text() for text in figure.axes[2].texts[:3]]
    assert counts == ["9 of 10; 80 not run", "90 not run", "90 of 90"]
