"""Why an equation was chosen and not the next: the quantity that made the choice, for each."""

import numpy as np
from matplotlib.axes import Axes

from eqgpt_core.language.notation import Term, term_text

from ..language.printing import percent
from ..records.record import Record, weights
from .canvas import GREY, INK, METHOD_COLOURS, PUBLISHED, SMALL, listed, method_of

_WIDTH = 42  # characters of the terms that one row names


def draw_candidates(ax: Axes, result: Record, count: int = 4) -> None:
    """Draw a bar for the chosen equation, and for `count` runners-up."""
    chosen, held, frame = list(weights(result.terms)), result.held_out, result.frame
    method = method_of(result.settings)
    rows = [("chosen", 100 * held.error if held else 0.0, METHOD_COLOURS[method])] if chosen else []
    for other in sorted(result.alternatives, key=lambda each: not each.rival)[:count]:
        text = _difference(list(weights(other.terms)), chosen, result)
        value = 100 * other.error if held else -other.score
        rival = bool(other.rival) and method != PUBLISHED
        rows += [(text + " (rival)" * rival, value, INK if rival else GREY)]
    front = result.diagnostics.front if result.diagnostics else ()
    shorter = [(misfit, terms) for size, misfit, terms in front if size == len(chosen) - 1]
    if held:
        if held.simpler:
            rows += [("the best shorter equation", 100 * held.simpler_error, GREY)]
        rows += [("no change at all", 100 * held.persistence, GREY)]
    elif shorter and len(chosen) <= 4:
        misfits = f"misfit {percent(shorter[0][0])}, against {percent(result.misfit)}"
        rows += [(f"only {listed(shorter[0][1][:3], frame)}: {misfits}", np.nan, GREY)]
    finite = [value for _, value, _ in rows if np.isfinite(value)]
    for place, (text, value, colour) in enumerate(rows):
        ax.text(0.01, place - 0.08, text, transform=ax.get_yaxis_transform(), size=SMALL)
        if np.isfinite(value):
            ax.plot([0, value], [place + 0.16] * 2, "-o", color=colour, lw=2, markevery=[1])
    ax.set(ylim=(max(len(rows), 3) - 0.5, -0.7), yticks=[], xlabel=_measure(result))
    span = np.ptp([0, *finite]) or 1
    ax.set_xlim(min([0, *finite]) - 0.02 * span, max([0, *finite]) + 0.05 * span)
    ax.spines["left"].set_visible(False)


def draw_rewards(ax: Axes, rewards: np.ndarray, colour: str) -> None:
    """Draw the best rewards of each round, later rounds in a deeper shade, as the paper does."""
    for number, row in enumerate(rewards, 1):
        shade = 0.2 + 0.8 * number / len(rewards)
        ax.plot(range(1, len(row) + 1), row, ".-", color=colour, alpha=shade, label=str(number))
    ax.set(xlabel="rank", ylabel="reward", xticks=range(1, rewards.shape[-1] + 1))
    if rewards.size:
        ax.legend(title="round", loc="best", ncols=5, handlelength=1, columnspacing=0.8)


def _measure(result: Record) -> str:
    if result.held_out:
        return f"error on held-out {result.held_out.parts} (%)"
    paper = result.settings.get("method") == "paper"
    return "reward, behind the best" if paper else "score, in nats behind the best"


def _difference(terms: list[Term], chosen: list[Term], result: Record) -> str:
    """Describe an equation by how it differs from the chosen one, if that is shorter."""
    new, gone = [t for t in terms if t not in chosen], [t for t in chosen if t not in terms]
    ends = np.cumsum([len(term_text(each, result.frame)) + 2 for each in (*new, *gone, *terms)])
    if not 0 < (count := len(new) + len(gone)) < len(terms) or ends[count - 1] > _WIDTH - 12:
        shown = terms[: max(np.sum(ends[count:] - np.r_[0, ends][count] <= _WIDTH), 1)]
        return listed(shown, result.frame) + ", ..." * (shown != terms)
    added, dropped = ("a constant" if e == [()] else listed(e, result.frame) for e in (new, gone))
    if new and gone:
        return f"{added} in place of {dropped}"
    return f"with {added}" if new else f"without {dropped}"
