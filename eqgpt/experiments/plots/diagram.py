"""The method in one picture, in the place of the paper's Fig. 1."""

from itertools import pairwise

from matplotlib.figure import Figure

from ...plots.canvas import INK, ORANGE, new_figure, styled

# Each box's place, its title and its text.
_BOXES = {
    (0, 2): ("Known equations", "$u_t + u u_x - u_{xx} = 0$\n$u_{tt} - u_{xx} + \\sin u = 0$"),
    (1, 2): ("Sentences", "S u_t + u * u_x + u_xx E\nS u_tt + u_xx + sin(u) E"),
    (2, 2): ("Transformer", "learns to predict\nthe next token"),
    (2, 1): ("Sampler", "writes 400\nnew equations"),
    (3, 1): ("The ten best", "so far, after each\nof five rounds"),
    (0, 0): ("Samples", "$u$ at scattered points,\nwith noise"),
    (1, 0): ("Surrogate", "a network gives\n$u$, $u_t$, $u_x$, $u_{xx}$, ..."),
    (2, 0): ("Reward", "how well each one fits,\nless a charge for length"),
    (4, 1): ("PINN", "refines the coefficients\nof the winner"),
    (4, 0): ("The equation", "$u_t + u u_x$\n$+\\,0.0025\\,u_{xxx} = 0$"),
}
_KERNELS = ("Transformer", "Sampler", "Surrogate", "Reward", "PINN")
_PATHS = [
    ["Known equations", "Sentences", "Transformer", "Sampler", "Reward", "The ten best"],
    ["Samples", "Surrogate", "Reward"],
    ["The ten best", "PINN", "The equation"],
    ["The ten best", "Transformer"],
]


@styled
def plot_method() -> Figure:
    """Draw the two inputs, the loop and the result. The five kernels are coloured."""
    figure = new_figure(8.4, 3.3)
    ax, boxes = figure.subplots(), {}
    for (x, y), (title, text) in _BOXES.items():
        edge, face = (ORANGE, "#fbe9dc") if title in _KERNELS else ("0.6", "white")
        frame = {"boxstyle": "round,pad=0.55", "ec": edge, "fc": face}
        words = r"$\bf{" + title.replace(" ", r"\ ") + "}$\n" + text
        boxes[title] = ax.text(x, y, words, ha="center", va="center", bbox=frame, linespacing=1.4)
    for start, end in (pair for path in _PATHS for pair in pairwise(path)):
        first, last = boxes[start], boxes[end]
        turns = first.get_position()[0] != last.get_position()[0] and "The ten best" in (start, end)
        arrow = {"arrowstyle": "-|>", "color": INK, "shrinkA": 3, "shrinkB": 3}
        arrow |= {"patchA": first.get_bbox_patch(), "patchB": last.get_bbox_patch()}
        arrow |= {"connectionstyle": f"arc3,rad={0.4 * (turns and end != 'PINN')}"}
        ax.annotate("", last.get_position(), first.get_position(), arrowprops=arrow)
    ax.text(2.85, 1.85, "fine-tuning", style="italic")
    for height, text in (2.48, "What science knows"), (0.48, "What the data says"):
        ax.text(-0.4, height, text, size=9, color="0.35")
    ax.set(xlim=(-0.45, 4.45), ylim=(-0.4, 2.6))
    ax.set_axis_off()
    return figure
