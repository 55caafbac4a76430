"""One table, saved as people and programs save it, reads the same or is refused."""

import re

import numpy as np
import pandas as pd
import pytest

from eqgpt import InputError
from eqgpt.readers import read, read_runs

TABLE = np.random.default_rng(0).normal(size=(40, 3)) * [1, 1e-7, 1e3]
BODY = "".join(",".join(map(repr, row)) + "\n" for row in TABLE.tolist())
CSV = "x,t,u\n" + BODY
GRID = {"coords": "t,x", "grid": {"x": (0, 2), "t": (0, 39)}}

TIMES, PLACES = np.linspace(0, 0.7, 8), np.linspace(2, 9, 8)
WIDE = pd.DataFrame(np.add.outer(100 * TIMES, PLACES**2), TIMES, PLACES)
LABELLED = WIDE.to_csv()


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
    "dashes for units": "x,t,u\n,-,-\n" + BODY,
    "wide signs": "x,t （s）,u\n" + BODY.translate(str.maketrans("1.-", "１．－")),
    "fortran": CSV.replace("e", "D"),
    "typeset minus": CSV.replace("-", "\N{MINUS SIGN}"),
    "utf16 with no mark": CSV.encode("utf-16-le"),
    "preamble with numbers": "sep=,\n2024-03-01\nsize,40,3\n" + CSV,
    "commented header under a title": "Run 7\n# x,t,u\n" + BODY,
    "comments like a solver's": "% Run 7 @ T=300 K\n% Grid\n" + CSV,
    "footer": CSV + "Total,1,2\nEnd of data\n",
    "header on each page": CSV.replace(BODY.split()[9], "x,t,u\n" + BODY.split()[9]),
    "commented header, and one on a page": "# "
    + CSV.replace(BODY.split()[9], "x,t,u\n" + BODY.split()[9]),
    "long comments among the rows": CSV.replace(
        BODY.split()[9], '# a,b,"c,d,e\n' + BODY.split()[9]
    ),
    "notes of two lines": "x,t,note,u\n" + re.sub(r"(?m),(?=[^,]*$)", ',"a\nb",', BODY),
    "column of words": "site,x,t,u\n" + re.sub("(?m)^(?=.)", "north,", BODY),
    "pandas index": pd.DataFrame(TABLE, columns=list("xtu")).to_csv(),
}


@pytest.mark.parametrize("variant", SAME)
def test_every_digit_is_read(load, variant):
    data = load(SAME[variant])
    np.testing.assert_array_equal(np.hstack([data.points, data.values]), TABLE)
    assert (data.frame.roles, data.dropped) == ("xt", 0)


def test_missing_cells_are_dropped_and_counted(load):
    data = load(CSV + "1,2,\n#N/A,2,3\n1,NaN,3\n1,2,Indeterminate\n#DIV/0!,2,3\n")
    assert (len(data), data.dropped) == (40, 5)


def test_a_short_row_is_dropped_if_it_lacks_a_field_and_otherwise_refused(load):
    assert load(CSV + "1,2\n").dropped == 1
    with pytest.raises(InputError, match="line 42 has 2 cells where 3"):
        load(CSV + "1,2\n", coords="x", fields="t")


def test_a_word_that_is_named_as_a_mark_is_missing(tmp_path):
    (path := tmp_path / "a.csv").write_text("x,t,u\n0,0,OVER\n" + BODY + "1,2,<0.01\n")
    with pytest.raises(InputError, match="line 2 has 'OVER'.* --missing"):
        read(path)
    (data,) = read_runs([path], missing=["OVER", "<0.01"])
    assert data.dropped == 2 and np.array_equal(np.c_[data.points, data.values], TABLE)


def test_a_text_column_matters_only_if_it_is_asked_for(load):
    content = "x,t,u,note\n" + BODY.replace("\n", ',"fine, really"\n')
    assert len(load(content, coords="x,t", fields="u")) == 40
    with pytest.raises(InputError, match="line 2 has 'fine, really'"):
        load(content, coords="x,t", fields="note")


@pytest.mark.parametrize("cell", ["1,234.5", "1.234,5", "1 234.5", "1'234.5", "1\u202f234,5"])
def test_thousands_are_read_where_they_cannot_be_decimals(load, cell):
    assert load(CSV + f'1,2,"{cell}"\n').values[-1, 0] == 1234.5


@pytest.mark.parametrize(
    ("page", "name"), [("cp1251", "высота"), ("cp1253", "η"), ("cp932", "波高")]
)
def test_the_names_asked_for_settle_the_code_page(load, page, name):
    data = load(f"x,t,{name} [m]\n{BODY}".encode(page), fields=name)
    assert data.frame.fields == (f"{name} [m]",)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("name", ["u (°C)", "Höhe (µm)", "é", "u²"])
def test_names_are_spelled_as_they_were_written(load, encoding, name):
    content = log("%Y-%m-%dT%H:%M:%SZ").replace(",u", f",{name}")
    assert load(content.encode(encoding)).frame.fields == (name,)


def test_a_short_utf8_file_with_a_header_of_symbols_is_not_taken_for_a_code_page(tmp_path):
    (path := tmp_path / "a.csv").write_text("α,η,T_∞,€\n1,2,3,4\n2,3,5,7\n4,1,1,2\n", "utf-8")
    with pytest.raises(InputError, match="among 'α', 'η', 'T_∞', '€'"):
        read(path)


def test_a_table_with_no_header_is_named_by_the_user(load):
    for options in ({"coords": "x,t", "fields": "u"}, {"coords": "x=1,t=2", "fields": "u=3"}):
        data = load(BODY, **options)
        np.testing.assert_array_equal(np.hstack([data.points, data.values]), TABLE)
    np.testing.assert_array_equal(load(BODY, coords="t=3", fields="u=1").points, TABLE[:, 2:])


def log(form, start="2024-03-12 23:59:30", step="1500ms", separator=","):
    """Forty readings, as text; the field is the number of seconds since the first."""
    times = pd.date_range(start, periods=40, freq=step)
    header = ["x", "Date", "Time", "u"] if "," in form else ["x", "when", "u"]
    rows = [
        [str(x), time.strftime(form), str((time - times[0]).total_seconds())]
        for x, time in zip(TABLE[:, 0], times, strict=True)
    ]
    return "\n".join(map(separator.join, [header, *rows]))


@pytest.mark.parametrize(
    "content",
    [
        log("%Y-%m-%dT%H:%M:%S.%f+02:00"),
        log("%Y-%m-%d %H:%M:%S.%f", separator=" "),
        log("%Y/%m/%d,%H:%M:%S.%f"),
        log("%d/%m/%Y %H:%M:%S.%f"),
        log("%m/%d/%Y %I:%M:%S %p", step="2s"),
        log("%d.%m.%y %H:%M", "2024-03-01", "1h").replace(" 00:00", ""),
        log("%d/%m/%Y %H:%M", "2024-03-01", "1min"),
        log("%d.%m.%Y,%H:%M", "2024-03-01", "1h"),
        log("%d-%b-%Y", "2024-02-20", "1D"),
        log("%H:%M:%S.%f", "2024-03-01"),
    ],
    ids=lambda content: content.split("\n")[1][20:],
)
def test_dates_and_clock_times_become_seconds(load, content):
    data = load(content)
    assert (data.frame.roles, len(data)) == ("xt", 40)
    np.testing.assert_array_equal(data.points[:, 1], data.values[:, 0])


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (LABELLED, {"coords": "t,x"}),
        ("t" + LABELLED, {}),
        ("Run 7\nt\\x" + LABELLED, {"coords": "x,t"}),
        ("x/t" + WIDE.T.to_csv(), {}),
        ("x" + WIDE.T.to_csv(sep=";", decimal=","), {"coords": "t,x"}),
        (WIDE.add_prefix("x=").to_csv(index_label="t"), {}),
        (WIDE.to_string(), {"coords": "t,x"}),
    ],
    ids=["blank", "time", "both", "slash", "space", "equals", "aligned"],
)
def test_a_labelled_matrix_keeps_each_value_at_its_labels(load, content, options):
    data = load(content, **options)
    at = dict(zip(data.frame.axes, data.points.T, strict=True))
    np.testing.assert_allclose(data.values[:, 0], 100 * at["t"] + at["x"] ** 2)
    assert (len(data), data.frame.time) == (64, "t")


def test_a_row_of_nan_keeps_its_place_in_a_bare_matrix(load):
    data = load("NaN,NaN,NaN\n" + BODY, coords="t,x", grid={"x": (0, 2), "t": (-1, 39)})
    assert (data.dropped, data.points[:, 0].min()) == (3, 0)


@pytest.mark.parametrize(
    "content", ["# 40 steps\n" + BODY, pd.DataFrame(TABLE).to_csv()], ids=["bare", "numbered"]
)
def test_a_bare_matrix_takes_its_axes_from_the_grid(load, content):
    data = load(content, **GRID)
    rows, columns = data.points.round().astype(int).T
    np.testing.assert_array_equal(data.values[:, 0], TABLE[rows, columns])
    assert len(data) == TABLE.size


REFUSED = {
    "line 42 has 2 cells": (CSV + "1,2\n").replace(",", " "),
    "line 42 has 4 cells": CSV + "1,2,3,5\n",
    "line 42 has '1,234', where the mark": CSV + '1,2,"1,234"\n',
    "line 42 has '1.234', where the mark": SAME["decimal commas"] + "1;2;1.234\n",
    "line 2 has '1,250', where the mark": "x;t;u\n" + "1;2;1,250\n" * 40,
    "line 42 has '12:30'": CSV + "1,12:30,3\n",
    "line 2 has 'about 5'": "when,n\n2024-03-01,about 5\n"
    + "".join(f"2024-04-{day:02},{day}\n" for day in range(1, 31)),
    "line 42 has '1_0'": CSV + "1,1_0,3\n",
    "line 1 has 3 names but line 2 has 6 cells": CSV.replace(".", ","),
    "among 'x #1', 'x #2', 'u'; name it": "x,x,u\n" + BODY,
    "could be the header": "a,b,c\nd,e,f\n" + BODY,
    "no header": BODY,
    "no rows of numbers": "x,t,u\n",
    "labels have no names": LABELLED,
    "EOF inside string starting at row 5": CSV.replace(BODY.split()[4], '"' + BODY.split()[4]),
    "line 2 is not CSV": "x,t,u,note\n" + BODY.replace("\n", ',"a\n', 1)[:-1] + '"\n' + BODY,
    "day or the month first": log("%d/%m/%Y %H:%M", "2024-03-01", "1h"),
    "'24-03-01 00:00' could have": log("%y-%m-%d %H:%M", "2024-03-01", "1h"),
    "pass midnight": log("%H:%M:%S.%f"),
    "only some of its times have a time zone": log("%Y-%m-%dT%H:%M:%SZ").replace("Z", "", 1),
    "CET does not fix a time zone": log("%Y-%m-%d %H:%M:%S CET"),
    "not all real dates": log("%Y-%m-%d %H:%M:%S").replace("03-13", "02-30"),
    "line 42 has '7' among times": log("%Y-%m-%d %H:%M:%S") + "\n1,7,3",
    "line 42 has '####'": CSV + "####,2,3\n",
    "neither a header nor an axis": ",1,3,2\n" + BODY.replace("\n", ",0\n"),
    "is infinite": CSV + "1,2,inf\n",
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_doubtful_table_is_refused(load, message):
    with pytest.raises(InputError, match=message):
        load(REFUSED[message], coords="x,t" if "neither" in message else None)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (LABELLED, "looks like labels"),
        ("0" + LABELLED, "looks like labels"),
        (WIDE.to_csv(header=False), "looks like labels"),
        (pd.DataFrame(TABLE).to_csv(index=False), "looks like labels"),
        (pd.DataFrame(TABLE).to_csv(header=False), "looks like labels"),
        (BODY + ",,\n" + BODY, "only empty cells"),
        (BODY + "1,2\n", "line 41 has 2 cells"),
    ],
    ids=["both", "zero corner", "times", "row", "column", "gap", "short"],
)
def test_a_doubtful_matrix_is_refused(load, content, message):
    with pytest.raises(InputError, match=message):
        load(content, **GRID)
