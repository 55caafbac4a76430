"""One picture for each step of the paper's method."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy.ndimage import median_filter

from eqgpt_core.language.notation import Term

from ...language.printing import percent, term_latex
from ...plots.canvas import (
    INK,
    METHOD_COLOURS,
    ORANGE,
    PAGE,
    PUBLISHED,
    SMALL,
    listed,
    new_figure,
    styled,
)

_COLOURS = ORANGE, INK, "#e69f00"  # the paper's method, and two that no method has


@styled
def plot_next_tokens(sentence: Sequence[str], tokens: Sequence[str], chances: np.ndarray) -> Figure:
    """Show the likeliest next tokens along a sentence. `chances` is (len(sentence) - 1, tokens)."""
    shown = sorted({*np.argsort(-chances.max(0))[:14], *map(tokens.index, sentence[1:])})
    figure = new_figure(PAGE, 0.25 * len(chances) + 1)
    ax = figure.subplots()
    image = ax.imshow(chances[:, shown], cmap="Blues", vmin=0, vmax=1, aspect="auto")
    for row, token in enumerate(map(tokens.index, sentence[1:])):
        chance, box = chances[row, token], {"boxstyle": "round", "fc": "w", "ec": ORANGE}
        ax.text(
            shown.index(token), row, f"{chance:.2f}", ha="center", va="center", bbox=box, size=SMALL
        )
    ax.set_xticks(range(len(shown)), [tokens[n] for n in shown], rotation=45, ha="right")
    ax.set_yticks(range(len(chances)), [" ".join(sentence[: n + 1]) for n in range(len(chances))])
    ax.set(xlabel="next token", ylabel="the sentence so far")
    ax.set_title("What the generator expects next (boxed: the token that does follow)")
    figure.colorbar(image, label="probability")
    return figure


@styled
def plot_meta_data(
    points: np.ndarray, values: np.ndarray, meta: Mapping[str, np.ndarray], names: Sequence[str]
) -> Figure:
    """Show samples in x and t, and then the surrogate's `names` on the meta-data."""
    figure = new_figure(PAGE, 2.1)
    first, *rest = figure.subplots(1, 1 + len(names), sharex=True, sharey=True)
    dots = first.scatter(*points.T, c=values, s=1.5, linewidths=0)
    figure.colorbar(dots, ax=first, location="bottom")
    first.set(title="simulated samples", xlabel="$x$", ylabel="$t$")
    for ax, name in zip(rest, names, strict=True):
        reach = abs(meta[name]).max()
        colours = {"cmap": "RdBu_r", "vmin": -reach, "vmax": reach} if "_" in name else {}
        mesh = ax.tripcolor(meta["x"], meta["t"], meta[name], rasterized=True, **colours)
        figure.colorbar(mesh, ax=ax, location="bottom")
        ax.set(title=f"surrogate: ${term_latex(((name, 1),))}$", xlabel="$x$")
    return figure


@styled
def plot_candidates(
    equations: Sequence[Sequence[Term]], sides: Sequence[np.ndarray], rewards: Sequence[float]
) -> Figure:
    """Show each candidate's left side against its right, and its reward.

    Each of `sides` is (2, points).
    """
    figure = new_figure(PAGE, 2.5)
    scatters, summary = figure.subfigures(1, 2, squeeze=False, width_ratios=[9, 2]).flat
    panels = scatters.subplots(1, len(equations), sharex=True, sharey=True)
    for ax, terms, (left, right), reward in zip(panels, equations, sides, rewards, strict=True):
        ax.plot(right, left, ".", ms=2, alpha=0.3, color=_COLOURS[0], rasterized=True)
        ax.axline((0, 0), slope=1, color="black", lw=0.8)
        ax.set(title=f"{listed(terms)}\nreward {reward:.3f}", xlabel="fitted right side")
        ax.locator_params(nbins=4)
    panels[0].set_ylabel(f"left side, ${term_latex(equations[0][0])}$")
    ax = summary.subplots()
    ax.plot([len(terms) for terms in equations], list(rewards), "o", color=_COLOURS[0])
    ax.set(xlabel="terms", ylabel="reward", xticks=[len(terms) for terms in equations])
    ax.margins(0.2)
    return figure


@styled
def plot_rounds(
    rounds: Sequence[Mapping[tuple[Term, ...], float]], log_chances: np.ndarray
) -> Figure:
    """Show the elite's rewards, and how likely the generator was to write the final elite.

    `log_chances` is (rounds + 1, elite), and starts before any fine-tuning.
    """
    figure = new_figure(PAGE, 2.8)
    rewards, chances = figure.subplots(1, 2)
    numbers = np.arange(1, len(rounds) + 1)
    for number, elite in zip(numbers, rounds, strict=True):
        rewards.plot([number] * len(elite), list(elite.values()), "_", ms=16, color="0.6")
    chances.semilogy(np.exp(log_chances[:, len(_COLOURS) :]), ".-", color="0.75", lw=0.8)
    for rank, (colour, terms) in enumerate(zip(_COLOURS, rounds[-1], strict=False)):
        rewards.plot(numbers, [_reward(each, terms) for each in rounds], "o-", color=colour)
        chances.semilogy(np.exp(log_chances[:, rank]), "o-", color=colour, label=listed(terms))
    rewards.set(title="The ten best so far", xlabel="round", ylabel="reward")
    chances.set(title="The final ten, as the generator sees them", xlabel="rounds of fine-tuning")
    chances.set_ylabel("probability of the sentence")
    for ax in (rewards, chances):
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    figure.legend(loc="outside lower center", ncols=3, title="the final three, left side first")
    return figure


def _reward(elite: Mapping[tuple[Term, ...], float], terms: tuple[Term, ...]) -> float:
    """Return the best reward of these terms in any order, or NaN if they are not in the elite."""
    return max((value for each, value in elite.items() if set(each) == set(terms)), default=np.nan)


@styled
def plot_refinement(errors: Mapping[str, np.ndarray]) -> Figure:
    """Show each method's mean error of the coefficients, (epochs + 1,), as its PINN runs."""
    figure = new_figure(PAGE, 2.6)
    panels = figure.subplots(1, len(errors), sharey=True)
    for ax, (method, error) in zip(panels, errors.items(), strict=True):
        colour, course = METHOD_COLOURS[method], median_filter(100 * error, 41, mode="reflect")
        ax.semilogy(course, color=colour, alpha=0.5, label="in training, on a few nodes")
        ends = [0, len(error) - 1], 100 * error[[0, -1]]
        ax.plot(*ends, "o", color=colour, ms=7, label="before and after, on all")
        title = f"{method.capitalize()}: from {percent(error[0])} to {percent(error[-1])}"
        ax.set(
            title=title, xlabel="epoch", ylim=(0.01, 200), gid="by chance" * (method == PUBLISHED)
        )
        ax.legend(loc="lower left")
    panels[0].set_ylabel("mean error of the coefficients (%)")
    panels[0].yaxis.set_major_formatter("{x:g}")
    return figure
