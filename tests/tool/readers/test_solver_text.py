"""The text files of COMSOL, OpenFOAM and Tecplot, which we write here: u = x + 100 t."""

import re
from textwrap import indent

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import OCTAVE, T, U, X, check, check_runs, t, x

from eqgpt import InputError
from eqgpt.readers import read_runs


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    folder = tmp_path_factory.mktemp("solvers")

    def load(content, name="data.txt", **options):
        (folder / name).write_text(content, encoding="utf-8")
        return read_runs([folder / name], **options)

    return load


def rows(*columns, gap=" "):
    return "".join(gap.join(map(str, row)) + "\n" for row in np.column_stack(columns))


def comsol(axes, headings, *columns, gap="   "):
    facts = {"Model": "a.mph", "Dimension": len(axes), "Description": "A, B", "Length unit": "mm"}
    lines = [f"% {key}{',' if gap == ',' else ':  '}{value}" for key, value in facts.items()]
    return "\n".join([*lines, "% " + gap.join([*axes, *headings]), rows(*columns, gap=gap)])


COMSOL = {
    "text": comsol("X", [f"T (K) @ t={s}" for s in t], x, U),
    "one space": comsol("r", [f"T (K) @ t={s}" for s in t], x, U, gap=" "),
    "csv": comsol("xy", [f'"T (K) @ t={s}, k=2"' for s in t], x, 0 * x, U, gap=","),
    "saved again": "sep=;\n"
    + re.sub(
        r"(?m)^[-\d].*",
        lambda row: row[0].replace(".", ",") + ";",
        comsol("x", [f"T (K) @ t={s}" for s in t], x, U, gap=";"),
    ),
    "numbered": comsol("x", [f"T (K) @ {n}: Temps={s} s, k=2 m" for n, s in enumerate(t)], x, U),
}


@pytest.mark.parametrize("case", COMSOL)
def test_comsol(load, case):
    (data,) = load(COMSOL[case])
    check(data)
    assert data.frame.fields == ("T (K)",) and data.frame.units[data.frame.axes[0]] == "mm"


def test_comsol_with_complex_values(load):
    (data,) = load(
        re.sub(r"(?<=\d   )-?\d+\.\d+", r"\g<0>+\g<0>i", COMSOL["text"]).replace("+-", "-")
    )
    check(data)
    assert data.frame.fields == ("T_re (K)", "T_im (K)") and np.array_equal(*data.values.T)


def test_comsol_with_two_expressions_a_sweep_or_no_time(load):
    headings = [f"{name} @ t={s}" for s in t for name in ("d(u,x) (1/m)", "u (1)")]
    both = comsol("x", headings, x, np.stack([X, U], -1).reshape(9, -1))
    (data,) = load(both, fields=["u", "v=d(u,x) (1/m)"])
    check(data)
    assert np.array_equal(data.values[:, 1], data.points[:, 0])
    swept = [f"u @ t={s}, k={k}" for k in (5, 1) for s in t]
    check_runs(load(comsol("x", swept, x, U, U + 1)), 2)
    nodes = X.ravel(), T.ravel(), U.ravel(), U.ravel() + 1
    runs = load(comsol("xy", ["u @ k=5", "u @ k=1"], *nodes))
    assert [(run.frame.axes, run.values.min()) for run in runs] == [
        (("x", "y"), -1),
        (("x", "y"), 0),
    ]
    (steady,) = load(comsol("rz", ["u (K)"], X.ravel(), T.ravel(), U.ravel()))
    assert (steady.frame.time, steady.frame.units) == (None, {"r": "mm", "z": "mm", "u (K)": "K"})


PROBES = "".join(f"# Probe {n} (0.5 {place} 0)\n" for n, place in enumerate(x))
NUMBERS = " ".join(map(str, range(9)))
OUTSIDE = "# Probe 9 (7 7 7)  # Not Found\n"
VECTORS = "".join(
    f"{s}  " + "  ".join(f"({u} {-u} 0)" for u in row) + "\n" for s, row in zip(t, U.T, strict=True)
)
OPENFOAM = {
    "two lines": f"{PROBES}#  Probe {NUMBERS}\n#  Time\n{rows(t, U.T)}",
    "one line": f"{PROBES}# Time {NUMBERS}\n{rows(t, U.T)}",
    "not found": f"{PROBES}{OUTSIDE}# Time\n{rows(t, U.T, np.full(6, -1e300))}",
    "not listed": f"{PROBES}{OUTSIDE}# Time {NUMBERS}\n{rows(t, U.T)}",
    "old": f"# x {rows([x])}# y {rows([0 * x])}# z {rows([0 * x])}# Time\n{rows(t, U.T)}",
    "vectors": f"{PROBES}# Time\n{VECTORS}",
}


@pytest.mark.parametrize("case", OPENFOAM)
def test_openfoam_probes(load, case):
    (data,) = load(OPENFOAM[case], "U")
    check(data)
    assert data.frame.fields == (("U1", "U2") if case == "vectors" else ("U",))


def test_probes_may_be_named_or_read_by_position(load):
    check(load(OPENFOAM["one line"], coords="y,t", fields="p")[0])
    (data,) = load(OPENFOAM["vectors"], "U", fields="U2")
    assert np.array_equal(np.sort(data.values[:, 0]), np.sort(-U.ravel()))
    with pytest.raises(InputError, match="only 6 usable points"):
        load(OPENFOAM["two lines"], coords="t=1", fields="u=2")


def zones(header, body, variables='VARIABLES = "X", "T [K]"\n'):
    return variables + "".join(header.format(s) + "\n" + body(U[:, n]) for n, s in enumerate(t))


ELEMENTS = rows(np.arange(1, 9), np.arange(2, 10))
TECPLOT = {
    "point": zones(
        'ZONE T="a, I=3", I=9, SOLUTIONTIME={}, DATAPACKING=POINT', lambda u: rows(x, u)
    ),
    "block": zones(
        'ZONE T="a"\n STRANDID=1, SOLUTIONTIME={}\n I=9, J=1, K=1, ZONETYPE=Ordered\n'
        ' DATAPACKING=BLOCK\n DT=(SINGLE SINGLE )\n AUXDATA N="4"',
        lambda u: rows(np.r_[x, u].reshape(-1, 2)),
        '# a comment\nTITLE     = "drift"\nVARIABLES = "X"\n"T [K]"\nDATASETAUXDATA a="b"\n',
    ),
    "titled": zones('zone t="t = {}" i=9', lambda u: rows(x, u, gap=","), "variables=x,u\n"),
    "indented": zones(" ZONE I=9 SOLUTIONTIME={}", lambda u: indent(rows(x, u), "  ") + "\n")
    + "GEOMETRY X=0, Y=0, T=LINE\n1\n2\n0 0\n1 1\n",
    "elements": zones("ZONE N=9, E=8, F=FEPOINT, SOLUTIONTIME={}", lambda u: rows(x, u) + ELEMENTS),
    "shared": f"VARIABLES = x u\nZONE I=9 F=POINT SOLUTIONTIME=0\n{rows(x, x)}"
    + zones("ZONE I=9 F=POINT VARSHARELIST=([1]=1) SOLUTIONTIME={}", rows, "").split("\n", 10)[10],
    "one line": 'TITLE="C:\\a zone I=1.vec" VARIABLES="X mm", "t s", "U m/s", DATASETAUXDATA '
    + 'Unit="mm" DATASETAUXDATA Size="9" ZONE I=6, J=9, F=POINT\n'
    + rows(X.ravel(), T.ravel(), U.ravel(), gap=", "),
    "one zone": 'TITLE="a" VARIABLES="x" "t" "z" "u"\nZONE I=6, J=9, F=BLOCK\n'
    + f"{rows(X)}{rows(T)}54*0.5\n{rows(U)}",
}


@pytest.mark.parametrize("case", TECPLOT)
def test_tecplot(load, case):
    check(load(TECPLOT[case])[0])


REFUSED = {
    "line 15 has 2 cells where 7": COMSOL["text"] + "1 2\n",
    "as a Spreadsheet": "% Dimension: 1\n% Grid\n0 1 2\n% Data\n% u @ t=0\n1 2 3\n",
    "one heading": COMSOL["text"].replace("t=0.4", "t=0.8"),
    "each of 8 probes": OPENFOAM["one line"].replace(" 7 8\n", " 7\n"),
    "line 17 has 2 cells": OPENFOAM["one line"] + "2.4 1\n",
    "centres of cells": TECPLOT["block"].replace("J=1", "VARLOCATION=([2]=CELLCENTERED)"),
    "where 8 points need 16": TECPLOT["point"].replace("I=9", "I=8"),
    "how it is packed": TECPLOT["one zone"].replace(", F=BLOCK", ""),
    "'u' could not be read .cannot reshape": OCTAVE["matrix"].replace(" 201.0", ""),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_a_doubtful_file_is_refused(load, cause):
    with pytest.raises(InputError, match=cause):
        load(REFUSED[cause])


WORDS = ["", "\n", " ", "0", "-1", "1e999", "nan", "9" * 30, "7*1", "2i", "é", "²", *'@=#%",()[]']
EDITS = st.tuples(
    st.integers(0, 10**6), st.booleans(), st.sampled_from(WORDS) | st.integers(0, 999)
)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "files", [COMSOL, OPENFOAM, TECPLOT, OCTAVE], ids=["comsol", "openfoam", "tecplot", "octave"]
)
@settings(max_examples=150)
@given(choice=st.integers(0, 99), edits=st.lists(EDITS, min_size=1, max_size=4), cut=st.booleans())
def test_a_spoilt_file_gives_observations_or_one_line_of_refusal(load, files, choice, edits, cut):
    """Words are replaced by odd ones or by others of the file, half of the time in its header."""
    words = re.findall(r"[\w.+-]+|\s+|.", [*files.values()][choice % len(files)])
    for place, early, word in edits:
        at = place % (min(len(words), 100) if early else len(words))
        words[at] = words[word % len(words)] if isinstance(word, int) else word
    try:
        runs = load("".join(words[: at if cut and choice % 3 == 0 else None]))
    except InputError as error:
        assert "\n" not in str(error) and "; " in str(error)
    else:
        assert all(np.isfinite(run.points).all() and np.isfinite(run.values).all() for run in runs)
