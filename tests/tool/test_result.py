import json
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pytest
import sympy
from support import FIXTURES, drift, made_up, mesh

from eqgpt import InputError, Result, fit
from eqgpt_core.common.frame import Frame

FORMAT_1 = FIXTURES / "result_format_1.json"


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def test_terms_are_in_the_users_names():
    result = made_up(Frame(("t", "z"), ("T",), "t"))
    assert result.equation == "T_t + 0.4991 (T^2)_z - 0.1 T_zz = 0"
    assert result.coefficients["(T^2)_z"] == 0.49906
    assert result.terms[2].text == result.to_dict()["terms"][2]["term"] == "T_zz"
    assert "rival: T_t + 0.4991 (T^2)_z = 0" in str(result)
    assert "dropped 2" in str(result)
    leading = replace(result.terms[0], interval=(1.0, 1.0))
    assert str(replace(result, terms=(leading,))).split()[-3:] == ["T_t", "1", "fixed"]


def test_the_record_is_strict_json_and_sympy_reads_it_at_full_precision():
    record = json.loads(json.dumps(made_up().to_dict(), allow_nan=False))
    u, u_x, u_xx = sympy.symbols("u u_x u_xx")
    expanded = sympy.sympify(record["expanded"])
    assert float(expanded.coeff(u * u_x)) == 2 * 0.49906
    assert float(expanded.coeff(u_xx)) == -0.1000312345678912
    assert record["alternatives"][0]["expanded"] == "u_t + 0.99812*u*u_x"
    assert record["noise"] is None
    assert "diagnostics" not in record


def test_a_verdict_of_none_has_no_equation(tmp_path):
    result = made_up()
    empty = replace(result.diagnostics, left=np.empty(0), right=np.empty(0), front=())
    replace(result, terms=(), verdict="none", diagnostics=empty).save(tmp_path / "r.json")
    loaded = Result.load(tmp_path / "r.json")
    assert (loaded.expanded, loaded.coefficients) == (None, {})
    assert "no equation found" in loaded.plot().get_suptitle()


def test_everything_survives_a_round_trip(tmp_path):
    result = made_up(Frame(("Time (s)", "x [m]"), ("η",), "Time (s)"))
    result.save(tmp_path / "r.json")
    loaded = Result.load(tmp_path / "r.json")
    assert (loaded.terms, loaded.alternatives) == (result.terms, result.alternatives)
    assert loaded.to_dict() == result.to_dict()
    np.testing.assert_equal(vars(loaded.diagnostics), vars(result.diagnostics))


def test_format_1_stays_readable():
    result = Result.load(FORMAT_1)
    assert result.equation == "u_t + 0.4991 (u^2)_x - 0.1 u_xx = 0"
    assert result.terms[1].interval == (0.498, 0.501)
    assert result.diagnostics.field.shape == (2, 3)


def test_printed_json_loads_but_cannot_be_plotted(tmp_path):
    (tmp_path / "r.json").write_text(json.dumps(made_up().to_dict()), encoding="utf-16")
    loaded = Result.load(tmp_path / "r.json")
    assert loaded.equation == made_up().equation
    with pytest.raises(InputError, match="no diagnostics"):
        loaded.plot()


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda text: text.replace('"format": 1', '"format": 2'), "format 2.*upgrade"),
        (lambda text: text[:200], "damaged"),
        (lambda text: "[]", "damaged"),
        (lambda text: text.replace('"verdict"', '"other"'), "damaged"),
        (lambda text: text.replace('["u_xx", 1]', '["print(1)", 1]'), "damaged"),
    ],
)
def test_a_newer_or_broken_file_is_refused(tmp_path, spoil, message):
    (tmp_path / "r.json").write_text(spoil(FORMAT_1.read_text()))
    with pytest.raises(InputError, match=message):
        Result.load(tmp_path / "r.json")


def test_names_stay_text_in_html_and_plots():
    name = r"cost <b>$\nonsense{$"
    result = made_up(Frame(("x", "t"), (name,), "t"))
    assert "cost &lt;b&gt;<span>$</span>" in result._repr_html_()
    figure = result.plot()
    figure.canvas.draw()  # mathtext would raise here
    assert name in [panel.get_ylabel() for panel in figure.axes]


@pytest.mark.parametrize(("axes", "shown"), [("tx", "xt"), ("tyx", "xy"), ("xyzt", "xy")])
def test_the_field_is_drawn_with_its_axes_the_right_way_round(axes, shown):
    result = made_up(Frame(tuple(axes), ("u",), "t"), size=5)
    panel = result.plot().axes[0]
    assert panel.get_xlabel() + panel.get_ylabel() == shown
    across, up = (result.diagnostics.grid_axes[axes.index(name)] for name in shown)
    offset = panel.collections[0].get_array() - np.add.outer(up, across)
    assert offset.count() > 0
    assert offset.std() < 1e-12


def test_the_other_panels_show_the_diagnostics():
    result = made_up(Frame(("t",), ("u",), "t"))
    data = replace(result.diagnostics, residual=result.diagnostics.field / 50)
    other = replace(result.alternatives[0], score=-2.5)
    field, sides, where, why = replace(result, diagnostics=data, alternatives=(other,)).plot().axes
    np.testing.assert_array_equal(field.lines[1].get_ydata(), data.field)
    np.testing.assert_array_equal(sides.lines[0].get_data(), [data.right, data.left])
    np.testing.assert_allclose(where.lines[0].get_ydata(), 2 * data.field)
    assert [line.get_xdata()[1] for line in why.lines] == [0, 2.5]
    assert why.texts[1].get_text() == "without $u_{xx}$ (rival)"


def test_rewards_are_drawn_only_where_they_made_the_choice():
    ours = made_up(Frame(("t",), ("u",), "t"))
    theirs = replace(ours, settings={"method": "paper"})
    assert "reward" not in [panel.get_ylabel() for panel in ours.plot().axes]
    assert theirs.plot().axes[2].lines[1].get_ydata().tolist() == [0.9, 0.7]


def test_the_residual_is_largest_where_the_equation_breaks_and_is_stored(tmp_path):
    x, t = mesh(np.linspace(0, 6, 80), np.linspace(0, 2, 60))
    u = drift(x, t) + 0.1 * np.exp(-4 * (x - 4) ** 2 - 20 * (t - 1) ** 2)
    fit("u_t + u_x = 0.1*u_xx", {"x": x, "t": t, "u": u}).save(tmp_path / "result.json")
    data = Result.load(tmp_path / "result.json").diagnostics
    i, j = np.unravel_index(np.nanargmax(abs(data.residual)), data.residual.shape)
    assert (data.grid_axes[0][i], data.grid_axes[1][j]) == pytest.approx((4, 1), abs=0.4)


def test_a_figure_leaves_the_users_own_style_alone():
    before = dict(plt.rcParams)
    made_up(Frame(("x", "t"), ("u",), "t")).plot()
    assert dict(plt.rcParams) == before
