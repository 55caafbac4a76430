"""The paper's ten 1D data sets, its corpus, and three data sets from other groups."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from ...observations import Observations
from ...readers import read
from .case import FRAME, Case, PaperFigures, as_grid, on_grid
from .sources import MissingDataError, paper_file, supplied_file

HANDBOOK = "PDE_dataset_0725.xlsx"


def handbook() -> Path | None:
    """Return the authors' corpus, if it is on this machine."""
    try:
        return supplied_file(HANDBOOK)
    except MissingDataError:
        return None


def _ordered(table: Observations) -> Observations:
    """Return (x, t) and u in the order of a grid, whatever the file's names and layout."""
    points = table.points[:, [table.frame.roles.index(role) for role in "xt"]]
    return on_grid(*as_grid(Observations(FRAME, points, table.values)))


def _mat(name: str, u: str, t: str = "t", find: Callable[[str], Path] = paper_file) -> Observations:
    return _ordered(read(find(name), coords=["x", t], fields=[u]))


def _matrix(name: str, x: tuple[float, float], t: tuple[float, float]) -> Observations:
    """Read a bare matrix with one row for each time."""
    return _ordered(read(paper_file(name), coords="t,x", grid={"t": t, "x": x}))


def _chafee_infante() -> Observations:
    x, t, u = (paper_file(f"chafee_infante_{part}.npy") for part in ("x", "t", "CI"))
    return _ordered(read(u, coords="x,t", grid={"x": x, "t": t}))


def schrodinger() -> Observations:
    """Return the real and imaginary parts of a solution of the nonlinear Schrödinger equation."""
    return read(supplied_file("NLS.mat"), coords="x=xs{1},t=xs{2}", fields="u=U{1},v=U{2}")


PUBLISHED = (
    Case(
        "kdv",
        "KdV",
        "u_t + u*u_x + 0.0025*u_xxx",
        partial(_mat, "KdV_equation.mat", "uu", "tt"),
        paper=PaperFigures(0.007, 0.75, 0.036, 500),
    ),
    Case(
        "burgers",
        "Burgers",
        "u_t + u*u_x - 0.1*u_xx",
        partial(_mat, "Burgers_equation.mat", "usol"),
        paper=PaperFigures(0.014, 0.5, 0.08, 500),
    ),
    Case(
        "convection_diffusion",
        "Convection-diffusion",
        "u_t + u_x - 0.25*u_xx",
        partial(_mat, "eqgpt_convection_diffusion.mat", "u"),
        paper=PaperFigures(0.009, 0.75, 0.039, 100),
    ),
    Case(
        "wave",
        "Wave",
        "u_tt - u_xx",
        partial(_mat, "eqgpt_wave.mat", "u"),
        paper=PaperFigures(0.004, 1.0, 0.053, 500),
    ),
    Case(
        "chafee_infante",
        "Chafee-Infante",
        "u_t - u_xx + u - u^3",
        _chafee_infante,
        paper=PaperFigures(0.046, 0.75, 0.074, 1000),
    ),
    Case(
        "klein_gordon",
        "Klein-Gordon",
        "u_tt - 0.5*u_xx + 5*u",
        partial(_mat, "eqgpt_klein_gordon.mat", "usol"),
        paper=PaperFigures(0.006, 1.0, 0.26, 500),
    ),
    Case(
        "allen_cahn",
        "Allen-Cahn",
        "u_t - 0.003*u_xx - u + u^3",
        partial(_mat, "eqgpt_allen_cahn.mat", "usol"),
    ),
    Case(
        "eq_6_2_12",
        "Eq. 6.2.12",
        "u_t + 0.1*u_xt + 0.1*u_x",
        partial(_matrix, "eqgpt_eq_6_2_12.csv", x=(0, 5), t=(0, 10)),
        paper=PaperFigures(0.074, 0.5, 0.19, 1000),
    ),
    Case(
        "eq_8_14_1d",
        "Eq. 8.14.1d",
        "u_t + u_x/x - 0.25*u_xx",  # the paper prints +0.25; its data obeys -0.25
        partial(_matrix, "PDE_divide.npy", x=(1, 2), t=(0, 1)),
        paper=PaperFigures(0.0095, 0.0, 0.0095, 100),
    ),
    Case(
        "compound",
        "Compound",
        "u_t - 0.2*(u*u_x)_x",
        partial(_matrix, "eqgpt_pde_compound.csv", x=(0, 1), t=(0, 1)),
    ),
)

OTHER_GROUPS = (
    Case(
        "pysindy_burgers",
        "Burgers (PySINDy)",
        "u_t + u*u_x - 0.1*u_xx",
        partial(_mat, "burgers.mat", "usol", find=supplied_file),
    ),
    Case(
        "pysindy_kdv",
        "KdV (PySINDy)",
        "u_t + 6*u*u_x + u_xxx",
        partial(_mat, "kdv.mat", "usol", find=supplied_file),
    ),
    Case(
        "pysindy_ks",
        "Kuramoto-Sivashinsky (PySINDy)",
        "u_t + u*u_x + u_xx + u_xxxx",
        partial(_mat, "kuramoto_sivishinky.mat", "uu", "tt", find=supplied_file),
    ),
)
