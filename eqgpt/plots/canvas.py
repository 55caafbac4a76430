"""The one style of all figures: a journal's page width, typeset equations and safe colours."""

import re
from collections.abc import Callable, Iterable, Mapping
from functools import wraps
from typing import Any, ParamSpec

import matplotlib.pyplot as plt
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.mathtext import MathTextParser
from matplotlib.rcsetup import cycler
from sympy.printing.latex import greek_letters_set
from sympy.printing.pretty.pretty_symbology import greek_unicode

from eqgpt_core.common.frame import Frame
from eqgpt_core.language.notation import Term, equation_text, term_text

from ..language.printing import equation_latex, term_latex

PAGE = 7.2  # inches: two columns of a journal
SMALL = 7  # points: no text is smaller
# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = BLUE, ORANGE, GREEN, PINK = "#0072b2", "#d55e00", "#009e73", "#cc79a7"
INK, GREY, PALE = "#333333", "#999999", "#ececec"
# A method has one colour in every figure. Other groups' methods are black.
PUBLISHED, REPAIRED, DEFAULT = "the paper's method", "the robust recipe", "our default"
METHOD_COLOURS = {PUBLISHED: ORANGE, REPAIRED: GREEN, DEFAULT: BLUE}

_STYLE: dict[Any, Any] = {
    "font.size": 8,
    "axes.titlesize": 8,
    "axes.labelsize": 8,
    "figure.titlesize": 9,
    "legend.fontsize": SMALL,
    "legend.title_fontsize": SMALL,
    "legend.frameon": False,
    "xtick.labelsize": SMALL,
    "ytick.labelsize": SMALL,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.prop_cycle": cycler(color=COLOURS),
    "lines.linewidth": 1.1,
    "lines.markersize": 3.5,
    "image.cmap": "viridis",
}
_Arguments = ParamSpec("_Arguments")


def styled(draw: Callable[_Arguments, Figure]) -> Callable[_Arguments, Figure]:
    """Draw a figure in our style, and leave the user's own settings as they are."""

    @wraps(draw)
    def in_style(*arguments: _Arguments.args, **options: _Arguments.kwargs) -> Figure:
        with plt.rc_context(_STYLE):
            figure = draw(*arguments, **options)
            for ax in figure.findobj(Axes):  # ticks are made only when the figure is shown
                ax.tick_params(which="both", labelsize=SMALL, width=0.6)
        return figure

    return in_style


def method_of(settings: Mapping[str, Any]) -> str:
    """Return the name of the method that a result's settings, or a recipe's, belong to."""
    if settings.get("logarithmic"):
        return REPAIRED
    return PUBLISHED if settings.get("method") == "paper" or "logarithmic" in settings else DEFAULT


def new_figure(width: float, height: float) -> Figure:
    figure = plt.figure(figsize=(width, height), layout="constrained")
    if "inline" in plt.get_backend():
        plt.close(figure)  # or a notebook shows it twice: as the cell's value and as an open figure
    return figure


def label(ax: Axes, title: str, x: str, y: str) -> None:
    """Label without mathtext, which would take a `$` in a user's name for a formula."""
    ax.set_title(title, parse_math=False)
    ax.set_xlabel(x, **as_name(x))
    ax.set_ylabel(y, **as_name(y))


def as_name(text: str) -> dict[str, Any]:
    """Return the options that show a user's name as it is, and a single letter in italics."""
    return {"parse_math": False, "fontstyle": "italic" if len(text) == 1 else "normal"}


def with_unit(name: str, frame: Frame) -> str:
    """Return the name of an axis or a field, with its declared unit unless the name holds it.

    The name of a Greek letter becomes that letter, as it does in an equation.
    """
    unit = frame.units.get(name)
    name = greek_unicode.get(name, name)
    return f"{name} ({unit})" if unit and not re.search(r"[(\[/]", name) else name


def typeset(
    terms: Mapping[Term, float], frame: Frame | None = None, width: int = 80, solved: bool = False
) -> str:
    """Return an equation as mathtext, in lines of about `width` characters.

    If it is to be `solved`, the first term stands alone on the left.
    """
    (left, factor), *rest = terms.items()
    solved = solved and bool(rest)
    lines: list[dict[Term, float]] = [{}]
    for term, coefficient in [(t, -c / factor) for t, c in rest] if solved else terms.items():
        if lines[-1] and len(equation_text(lines[-1] | {term: coefficient}, frame)) > width:
            lines.append({})
        lines[-1][term] = coefficient

    def written(line: dict[Term, float], write: Callable[..., str]) -> str:
        start = "+ " * (next(iter(line.values())) >= 0)
        if line is lines[0]:
            start = write({left: 1.0}, frame).removesuffix("0") * solved
        return start + write(line, frame).removesuffix(" = 0" * (solved or line is not lines[-1]))

    return "\n".join(_math(written(e, equation_latex), written(e, equation_text)) for e in lines)


def listed(terms: Iterable[Term], frame: Frame | None = None) -> str:
    """Return terms as mathtext, with commas between them."""
    return ", ".join(_math(term_latex(t, frame), term_text(t, frame)) for t in terms)


def _math(latex: str, plain: str) -> str:
    """Return the formula, or the plain text if mathtext cannot set it."""
    greek = "|".join(greek_letters_set)
    text = "$" + re.sub(rf"\\mathrm{{({greek})}}", r"{\\\1}", latex) + "$"
    try:
        MathTextParser("path").parse(text)
    except ValueError:
        return plain
    return text
