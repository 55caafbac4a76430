"""Irregular domains and more than one space axis: the paper's Fig. 4 and Fig. 5a and b."""

from functools import partial

import numpy as np

from ...observations import Observations
from ...readers import read
from .case import PLANE, PLANE_AND_TIME, Case
from .membrane import membrane
from .shuttle import shuttle
from .sources import paper_file


def _sheet(name: str) -> Observations:
    """Read a steady field. Rows outside the region say `Indeterminate`, and are dropped."""
    table = read(paper_file(name), coords=["x", "y"], fields=["values"])
    return Observations(PLANE, table.points, table.values)


def _burgers_2d() -> Observations:
    table = read(paper_file("eqgpt_burgers_2d.mat"), coords="x,y,t", fields="u")
    order = np.lexsort(table.points.T[::-1])
    return Observations(PLANE_AND_TIME, table.points[order], table.values[order])


REGIONS = (
    Case("disk", "Disk", "u_xx + u_yy", partial(_sheet, "eqgpt_poisson_disk.xlsx")),
    Case("smiley", "Smiley face", "u_xx + u_yy", partial(_sheet, "eqgpt_laplacian_smile.xlsx")),
    Case("eitech", '"EITech"', "u_xx + u_yy + 1", partial(_sheet, "eqgpt_laplacian_eitech.xlsx")),
    Case("shuttle", "Shuttle (simulated)", "u_xx + u_yy + u_zz", shuttle, simulated=True),
    Case("burgers_2d", "2D Burgers", "u_t + u*u_x + u*u_y - 0.01*u_xx - 0.01*u_yy", _burgers_2d),
    # The paper prints plus signs, with which nothing would vibrate.
    Case(
        "membrane", "H-shaped membrane (simulated)", "u_tt - u_xx - u_yy", membrane, simulated=True
    ),
)
