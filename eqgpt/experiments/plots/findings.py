"""What searches found: the true equation, the found one, and the best three structures."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from eqgpt_core.language.notation import term_text
from eqgpt_core.language.terms import parse_terms

from ...observations import Observations
from ...plots.canvas import METHOD_COLOURS, PUBLISHED, SMALL, listed, new_figure, styled, typeset
from ..misses import NEVER_DRAWN
from ..reproduction import Finding, plainly
from .regions import draw_field

_WIDTH = 9.0  # inches


@styled
def plot_findings(
    rows: Sequence[Sequence[Finding]], fields: Sequence[Observations] | None = None
) -> Figure:
    """Draw a row for each case: its field if given, and then what each method found in it."""
    figure = new_figure(_WIDTH, 2.05 * len(rows) + 0.2)
    for number, row in enumerate(figure.subfigures(len(rows), 1, squeeze=False).flat):
        first = rows[number][0]
        true = typeset(plainly(parse_terms(first.case.equation or "")), first.frame, 150)
        heading = f"{first.case.title}.   {first.whose.capitalize()} equation:  {true}"
        row.suptitle(heading, x=0.005, ha="left", weight="bold")
        if fields:
            left, row = row.subfigures(1, 2, squeeze=False, width_ratios=[2, 3]).flat
            draw_field(left, fields[number])
        panels = row.subplots(1, len(rows[number]), squeeze=False)[0]
        for ax, finding in zip(panels, rows[number], strict=True):
            _best_three(ax, finding, 52 if fields else 85)
    return figure


def _best_three(ax: Axes, finding: Finding, width: int) -> None:
    """Draw their rewards, and after a miss also the one that the true equation has."""
    colour, published = METHOD_COLOURS[finding.method], finding.method == PUBLISHED
    names = []
    for terms in ([*plainly(dict.fromkeys(each, 1.0))] for each in finding.best):
        fit = max(1, int(sum(np.cumsum([len(term_text(term)) + 2 for term in terms]) <= width)))
        names.append(listed(terms[:fit], finding.frame) + ", ..." * (len(terms) > fit))
    rewards = list(finding.best.values())
    ax.barh(np.arange(len(names)), rewards, 0.85, color=colour, alpha=0.3)
    if not finding.right and finding.truth["reward"] is not None:
        ax.barh(len(names), finding.truth["reward"], 0.85, fill=False, ec=colour, lw=0.7)
        how = " (best left side)" if finding.truth["drawn"] else " (never sampled)"
        names.append(f"{finding.whose} terms" + how * (finding.truth["cause"] == NEVER_DRAWN))
        rewards.append(finding.truth["reward"])
    across: dict[str, Any] = {"transform": ax.get_yaxis_transform(), "va": "center"}
    for place, (name, reward) in enumerate(zip(names, rewards, strict=True)):
        ax.text(0.01, place, name, **across)
        ax.text(
            0.98, place, f"{reward:.{3 if published else 2}f}", ha="right", size=SMALL, **across
        )
    found = typeset(plainly(finding.terms), finding.frame, width) if finding.terms else "nothing"
    lines, outcome = found.splitlines(), f"{'' if finding.right else 'not '}{finding.whose} terms"
    found = "\n".join(lines[:2]) + " ..." * (len(lines) > 2)
    ax.annotate(found, (0, 1), (0, 3), "axes fraction", "offset points", va="bottom", color=colour)
    title = f"{finding.method.capitalize()}: {outcome}"
    ax.set_title(title, loc="left", color=colour, pad=7 + 12 * len(lines[:2]))
    ax.set(xlim=(0, 1.18 if published else max([5, *rewards]) * 1.2), ylim=(3.5, -0.5), yticks=[])
    ax.set_xlabel("reward (Eq. 1)" if published else "logarithmic reward", labelpad=1)
    ax.set_gid("by chance" if published else "")
