"""The catalogue, other corpora, holding out by structure, and reordering."""

import re
import zipfile
from itertools import permutations

import pytest

from eqgpt_core.common.errors import InputError
from eqgpt_core.language import equation, parse_terms, structure
from eqgpt_core.language.corpus import Entry, augment, hold_out, load_corpus
from eqgpt_core.language.vocabulary import Vocabulary

TARGETS = [
    "u_t + u*u_x + u_xxx",
    "u_t + u*u_x + u_xx",
    "u_t + u_x + u_xx",
    "u_tt + u_xx",
    "u_t + u_xx + u + u^3",
    "u_tt + u_xx + u",
    "u_t + u_xt + u_x",
    "u_t + u_x/x + u_xx",
    "u_t + (u*u_x)_x",
]


@pytest.fixture(scope="module")
def catalogue():
    return load_corpus()


@pytest.fixture(scope="module")
def handbook(shared_data):
    return load_corpus(shared_data / "PDE_dataset_0725.xlsx")


def entry(text):
    return Entry(text, "", equation(parse_terms(text)))


def on_any_axes(form):
    """A structure under each renaming of the space axes, by editing its text."""

    def rename(factor, order):
        table = str.maketrans("xyz", "".join(order))
        return re.sub(
            r"(?<![a-z])[xyzt]+\b", lambda axes: "".join(sorted(axes[0].translate(table))), factor
        )

    return frozenset(
        frozenset(frozenset((rename(f, order), p) for f, p in term) for term in form)
        for order in permutations("xyz")
    )


def workbook(path, rows, sheet="PDE"):
    """The least that a reader accepts as an .xlsx file."""
    cell = '<c t="inlineStr"><is><t>{}</t></is></c>'.format
    data = "".join(f"<row>{''.join(map(cell, row))}</row>" for row in rows)
    kinds = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    link = '<Relationships><Relationship Id="a" Type="{}" Target="{}"/></Relationships>'.format
    with zipfile.ZipFile(path, "w") as file:
        file.writestr("_rels/.rels", link(f"{kinds}/officeDocument", "xl/workbook.xml"))
        file.writestr("xl/_rels/workbook.xml.rels", link(f"{kinds}/worksheet", "worksheets/1.xml"))
        file.writestr(
            "xl/workbook.xml",
            f'<workbook xmlns:r="{kinds}"><sheets><sheet name="{sheet}" r:id="a"/></sheets>'
            "</workbook>",
        )
        file.writestr(
            "xl/worksheets/1.xml", f"<worksheet><sheetData>{data}</sheetData></worksheet>"
        )
    return path


def test_the_catalogue_is_named_and_free_of_repeats(catalogue):
    assert all(e.name and e.field for e in catalogue)
    assert len({e.name for e in catalogue}) == len(catalogue)
    assert len({on_any_axes(structure(e.terms, "xyt")) for e in catalogue}) == len(catalogue)


@pytest.mark.parametrize("roles", ["xt", "xyt", "xyzt"])
def test_250_structures_in_whatever_dimension_laplacians_are_read(catalogue, roles):
    assert len({on_any_axes(structure(e.terms, roles)) for e in catalogue}) >= 250


@pytest.mark.parametrize(
    ("target", "roles", "gone", "kept"),
    [
        (
            "u_t - 0.1*u_xx",
            "xt",
            ["u_xx + u_t", "u_t + u_yy", "u_t + Laplace(u)", "u*u_t + u*u_zz"],
            ["u_t + u_xx + u_yy", "u_tt + u_x", "u_y + u_xx", "u_t + u_xx + u"],
        ),
        (
            "u_t + Laplace(u)",
            "txy",
            ["u_t + u_xx + u_yy", "u_t + u_yy + u_zz", "u_t + Laplace(u)"],
            ["u_t + u_xx", "u_t + u_xx + u_yy + u_zz"],
        ),
        ("u_t + (u*u_x)_x", "xt", ["u_t + u_y^2 + u*u_yy", "u_t + Laplace(u^2)"], ["u_t + u_x^2"]),
        ("u_t + u_x^2 + u*u_xx", "xt", ["u_t + (u*u_x)_x"], ["u_t + (u*u_x)_xx"]),
        ("u_t + u_x + u_xx", "xt", ["u_t + u_y + Laplace(u)"], ["u_t + u_y + u_xx"]),
        ("u_t + u_x/x + u_xx", "xt", ["y*u_t + u_y + y*u_yy"], ["u_t + u_x/y + u_xx"]),
        ("u_xxy + exp(x)*u_y", "xy", ["u_xyy + exp(y)*u_x"], ["u_xyy + exp(x)*u_y"]),
    ],
)
def test_hold_out_goes_by_structure(target, roles, gone, kept):
    left = hold_out(map(entry, gone + kept), iter(parse_terms(target)), roles)
    assert [e.name for e in left] == kept


@pytest.mark.parametrize("corpus", ["catalogue", "handbook"])
@pytest.mark.parametrize("target", TARGETS)
def test_the_held_out_form_is_absent(request, corpus, target):
    entries = request.getfixturevalue(corpus)
    form = on_any_axes(structure(parse_terms(target), "xt"))
    others = [e for e in entries if on_any_axes(structure(e.terms, "xt")) != form]
    assert hold_out(entries, parse_terms(target), "xt") == others
    assert len(others) < len(entries)


def test_the_authors_corpus_repeats_itself(handbook):
    assert len(handbook) == 221
    assert len({structure(e.terms, "xyt") for e in handbook}) <= 199
    assert handbook[0].terms == entry("u_t + u*u_x + u_xx").terms


def test_augmentation_reorders_terms_and_factors_and_nothing_else(catalogue):
    vocabulary = Vocabulary()
    equations = [e.terms for e in catalogue]
    sentences = augment(equations, vocabulary, 4, seed=0)
    assert [equation(vocabulary.decode(s)) for s in sentences[::4]] == equations
    assert sentences == augment(equations, vocabulary, 4, 0) != augment(equations, vocabulary, 4, 1)
    burgers = augment([entry("u_t + u*u_x + u_xx").terms], vocabulary, 200, seed=0)
    assert len(set(map(tuple, burgers))) == 6 * 2


def test_a_catalogue_saved_on_windows(tmp_path):
    path = tmp_path / "mine.txt"
    path.write_bytes("# mine\r\n\r\nSchlögl | chemistry | u_t = 2*u_xx\r\n".encode("utf-8-sig"))
    assert load_corpus(path) == [Entry("Schlögl", "chemistry", entry("u_t + u_xx").terms)]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("u_t + u_xx", "three parts"),
        ("a | b | u_t + ", "ends too early"),
        ("a | b | u_t + cosh(u)", r"cannot spell cosh\(u\)"),
        ("a | b | (u + u_x + u_t)^5", "tokens"),
    ],
)
def test_a_bad_line_is_named(tmp_path, line, cause):
    path = tmp_path / "mine.txt"
    path.write_text(f"# mine\nHeat | physics | u_t + u_xx\n{line}\n")
    with pytest.raises(InputError, match=f"line 3: .*{cause}"):
        load_corpus(path)


def test_a_spreadsheet_in_the_authors_spelling(tmp_path):
    rows = [["Equation name", "Terms"], ["mine", "uyyt,+,sint,*,ux,/,x^2,+,(uux)x"]]
    (read,) = load_corpus(workbook(tmp_path / "a.xlsx", rows))
    assert (read.name, read.terms) == ("mine", entry("u_yyt + sin(t)*u_x/x^2 + (u*u_x)_x").terms)


@pytest.mark.parametrize(
    ("rows", "sheet", "cause"),
    [
        ([["Terms"], ["ut"], ["ut,+,uq"]], "PDE", "row 3: 'uq'"),
        ([["Terms"], ["ut,ux"]], "PDE", "row 2: .*alternate"),
        ([["Words"], ["ut"]], "PDE", "no Terms"),
        ([], "PDE", "no Terms"),
        ([["Terms"], ["ut"]], "Other", "sheet PDE"),
    ],
)
def test_a_bad_spreadsheet_is_refused(tmp_path, rows, sheet, cause):
    with pytest.raises(InputError, match=cause):
        load_corpus(workbook(tmp_path / "a.xlsx", rows, sheet))


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.txt", None, "cannot open"),
        ("a.xlsx", None, "cannot read"),
        ("a.txt", b"# nothing\n", "no equation"),
        ("a.txt", b"\xff\xfe\x00", "UTF-8"),
        ("a.xlsx", b"text", "cannot read"),
    ],
)
def test_a_bad_file_is_refused(tmp_path, name, content, cause):
    if content:
        (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=cause):
        load_corpus(tmp_path / name)
