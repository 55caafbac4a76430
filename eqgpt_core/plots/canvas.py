"""What all figures share."""

import matplotlib.pyplot as plt
from matplotlib.axes import Axes
from matplotlib.figure import Figure


def new_figure(width: float, height: float) -> Figure:
    figure = plt.figure(figsize=(width, height), layout="constrained")
    if "inline" in plt.get_backend():
        plt.close(figure)  # or a notebook shows it twice: as the cell's value and as an open figure
    return figure


def label(ax: Axes, title: str, x: str, y: str) -> None:
    """Without mathtext, which would take a `$` in a user's name for the start of a formula."""
    ax.set_title(title, parse_math=False)
    ax.set_xlabel(x, parse_math=False)
    ax.set_ylabel(y, parse_math=False)
