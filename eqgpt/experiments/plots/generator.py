"""Figures of a corpus and of what the generator learned from it."""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from eqgpt_core.language.corpus import Entry

from ...language.printing import term_latex
from ...plots.canvas import GREY, PAGE, new_figure, styled


@styled
def plot_corpus(entries: Sequence[Entry], shown: int = 20) -> Figure:
    """Draw the commonest terms, and how many equations hold each pair of them."""
    counts = Counter(term for entry in entries for term in entry.terms).most_common(shown)
    labels = [f"${term_latex(term)}$" for term, _ in counts]
    holds = np.array([[term in entry.terms for term, _ in counts] for entry in entries], dtype=int)
    together = holds.T @ holds
    np.fill_diagonal(together, 0)

    figure = new_figure(PAGE, 4)
    bars, pairs = figure.subplots(1, 2, sharey=True, width_ratios=[1, 1.8])
    bars.barh(labels, [count for _, count in counts])
    bars.set(title="Commonest terms", xlabel=f"equations, of {len(entries)}")
    scale = LogNorm(1, max(2, together.max()))
    image = pairs.imshow(np.ma.masked_equal(together, 0), norm=scale, aspect="auto")
    pairs.set_xticks(range(len(labels)), labels, rotation=90)
    pairs.set_title("Pairs of different terms (white: never together)")
    figure.colorbar(image, label="equations with both")
    return figure


@styled
def plot_pretraining(
    losses: Mapping[str, Sequence[float]], shares: Mapping[str, Mapping[str, float]]
) -> Figure:
    """Draw the losses from epoch 0 on, and each generator's share of each kind of sample."""
    figure = new_figure(PAGE, 2.6)
    curves, bars = figure.subplots(1, 2)
    for label, loss in losses.items():
        curves.plot(
            range(1, len(loss)), loss[1:], "o-", label=f"{label} (untrained: {loss[0]:.0f})"
        )
    curves.set(title="Loss", xlabel="epoch", ylabel="nats per equation")
    curves.xaxis.set_major_locator(MaxNLocator(integer=True))
    curves.legend()

    left = np.zeros(len(shares))
    for kind in next(iter(shares.values())):
        colour = GREY if kind == "not valid" else None
        widths = np.array([share[kind] for share in shares.values()])
        stack = bars.barh(list(shares), widths, left=left, label=kind, color=colour)
        labels = [f"{width:.0%}" if width > 0.06 else "" for width in widths]
        bars.bar_label(stack, labels, label_type="center", color="white")
        left += widths
    bars.set(title="What is sampled", xlabel="share of samples", xlim=(0, 1))
    bars.invert_yaxis()
    bars.legend(loc="upper center", bbox_to_anchor=(0.5, -0.2), ncols=3, frameon=False)
    return figure
