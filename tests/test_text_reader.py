"""One table, saved as people and programs save it, reads the same or is refused."""

import re

import numpy as np
import pandas as pd
import pytest

from eqgpt_core import InputError
from eqgpt_core.readers import read

TABLE = np.random.default_rng(0).normal(size=(40, 3)) * [1, 1e-7, 1e3]
BODY = "".join(",".join(map(repr, row)) + "\n" for row in TABLE.tolist())
CSV = "x,t,u\n" + BODY
GRID = {"coords": "t,x", "grid": {"x": (0, 2), "t": (0, 39)}}


@pytest.fixture
def load(tmp_path):
    def load(content, **options):
        path = tmp_path / "data.txt"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read(path, **options)

    return load


SAME = {
    "plain": CSV,
    "bom": CSV.encode("utf-8-sig"),
    "utf16 tabs": CSV.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "code page": ("x (µm),t,u [°C]\n" + BODY).encode("cp1252"),
    "old mac": CSV.replace("\n", "\r"),
    "decimal commas": CSV.replace(",", ";").replace(".", ","),
    "spaces and decimal commas": CSV.replace(",", " ").replace(".", ","),
    "aligned with units": "x (m)  Time (s)  u\n" + BODY.replace(",", "   "),
    "padded": CSV.replace(",", " , "),
    "quoted": re.sub(r"[^,\n]+", r'"\g<0>"', CSV),
    "trailing commas": CSV.replace("\n", ",\n"),
    "savetxt": "# made by a solver\n# x t u\n" + BODY.replace(",", " "),
    "title and units": "Run 7,,\n\nx,t,u\nm,s,K\n" + BODY + ",,\n# end\n",
    "fortran": CSV.replace("e", "D"),
    "typeset minus": CSV.replace("-", "\N{MINUS SIGN}"),
    "pandas index": pd.DataFrame(TABLE, columns=list("xtu")).to_csv(),
}


@pytest.mark.parametrize("variant", SAME)
def test_every_digit_is_read(load, variant):
    data = load(SAME[variant])
    np.testing.assert_array_equal(np.hstack([data.points, data.values]), TABLE)
    assert (data.frame.roles, data.dropped) == ("xt", 0)


def test_missing_cells_are_dropped_and_counted(load):
    data = load(CSV + "1,2,\n#N/A,2,3\n1,NaN,3\n1,2,Indeterminate\n")
    assert (len(data), data.dropped) == (40, 4)


def test_a_text_column_matters_only_if_it_is_asked_for(load):
    content = "x,t,u,note\n" + BODY.replace("\n", ',"fine, really"\n')
    assert len(load(content, coords="x,t", fields="u")) == 40
    with pytest.raises(InputError, match="line 2 has 'fine, really'"):
        load(content, coords="x,t", fields="note")


def test_a_bare_matrix_takes_its_axes_from_the_grid(load):
    data = load("# 40 steps\n" + BODY, **GRID)
    rows, columns = data.points.round().astype(int).T
    np.testing.assert_array_equal(data.values[:, 0], TABLE[rows, columns])
    assert len(data) == TABLE.size


REFUSED = {
    "line 42 has 2 cells": CSV + "1,2\n",
    "line 42 has 4 cells": CSV + "1,2,3,5\n",
    "line 42 has '1,234', where a mark": CSV + '1,2,"1,234"\n',
    "line 42 has '1.234', where a mark": SAME["decimal commas"] + "1;2;1.234\n",
    "line 2 has '1,250', where a mark": "x;t;u\n" + "1;2;1,250\n" * 40,
    "line 42 has '12:30'": CSV + "1,12:30,3\n",
    "line 42 has '1_0'": CSV + "1,1_0,3\n",
    "line 1 has 3 names but line 2 has 6 cells": CSV.replace(".", ","),
    "two columns are named 'x'": "x,x,u\n" + BODY,
    "could be the header": "a,b,c\nd,e,f\n" + BODY,
    "no header": BODY,
    "no rows of numbers": "x,t,u\n",
    "is infinite": CSV + "1,2,inf\n",
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_doubtful_table_is_refused(load, message):
    with pytest.raises(InputError, match=message):
        load(REFUSED[message])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (pd.DataFrame(TABLE).to_csv(), "looks like labels"),
        (pd.DataFrame(TABLE).to_csv(index=False), "looks like labels"),
        (pd.DataFrame(TABLE).to_csv(header=False), "looks like labels"),
        (BODY + ",,\n" + BODY, "only empty cells"),
        (BODY + "1,2\n", "line 41 has 2 cells"),
    ],
    ids=["both", "row", "column", "gap", "short"],
)
def test_a_doubtful_matrix_is_refused(load, content, message):
    with pytest.raises(InputError, match=message):
        load(content, **GRID)
