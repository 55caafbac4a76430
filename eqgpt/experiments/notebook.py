"""What every notebook needs around its lesson: checked parameters, paths and saved figures.

The cell after the one tagged `parameters` starts with, for example:

    notebook.check_parameters(
        globals(), profile=("quick", "full"), seeds=list[int], noise=float, output_dir=str | None
    )
"""

import ast
import json
import math
import os
import re
import sys
from contextlib import AbstractContextManager, nullcontext, redirect_stderr
from pathlib import Path
from types import NoneType, UnionType
from typing import TYPE_CHECKING, Any, get_args, get_origin

from eqgpt_core.common.errors import InputError
from eqgpt_core.common.storage import atomic, write_text

from ..cli import parse_options
from ..readers.names import split_names
from .drawn import numbers_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FORMATS = ("png", "pdf", "svg", "csv", "tex")
_NOUNS = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}


def check_parameters(namespace: dict[str, Any], /, **kinds: Any) -> None:
    """Refuse parameters that `kinds` does not name, and convert the others in place.

    A kind is bool, int, float, str, dict, `list[kind]`, `kind | None`, `kind | list[kind]`,
    object, or a tuple of allowed values. Papermill only warns about a misspelt one, and leaves
    `[1,2]` and `false` as text.
    """
    if unknown := sorted(_injected(namespace) - kinds.keys()):
        raise InputError(f"unknown parameter {unknown[0]!r}; this notebook has {', '.join(kinds)}")
    for name, kind in kinds.items():
        try:
            namespace[name] = _convert(namespace[name], kind)
        except ValueError as error:
            raise InputError(f"parameter {name} is {namespace[name]!r}; give {error}") from None


def root() -> Path:
    """Find the repository. Papermill runs in the caller's folder, and Jupyter in notebooks/."""
    for folder in (Path.cwd(), *Path.cwd().parents, Path(__file__).resolve().parents[2]):
        if (folder / "eqgpt_core").is_dir() and (folder / "notebooks").is_dir():
            return folder
    raise InputError("the EqGPT repository was not found; run the notebook from inside it")


def locate(path: str | Path) -> Path:
    """Find an input file, from the working folder and then from the repository."""
    path = Path(path).expanduser()
    return root() / path if not path.exists() and (root() / path).exists() else path


def output_folder(output_dir: str | Path | None) -> Path:
    """Return the folder for outputs. The default is out/, which git ignores."""
    return root() / "out" if output_dir is None else Path(output_dir).expanduser()


def save_figure(
    figure: "Figure",
    name: str,
    output_dir: str | Path | None,
    credit: str = "",
    tolerance: float = 0.03,
) -> None:
    """Write `name`.png, and the numbers that it draws as `name`.json.

    `credit` goes beside the figure: whose method made it, and from what data. `tolerance` is the
    share of a panel by which `make figures CHECK=1` lets a mark move. `EQGPT_FORMATS` may ask for
    pdf and svg too. Nothing is returned, so no local path ends up in a cell's output.
    """
    path, panels = output_folder(output_dir) / name.removesuffix(".png"), numbers_of(figure)
    if credit:
        # Cropping moves a figure's legend to the very bottom, so the credit then goes on top.
        y, side = (1.01, "bottom") if figure.legends else (-0.01, "top")
        figure.text(0, y, credit, size=6.5, color="0.35", va=side, parse_math=False)
    for kind in ("png", *(each for each in formats() if each in ("pdf", "svg"))):
        with atomic(Path(f"{path}.{kind}")) as scratch:
            figure.savefig(scratch, format=kind, dpi=180, bbox_inches="tight")
    numbers = {"format": 1, "credit": credit, "tolerance": tolerance, "panels": panels}
    write_text(Path(f"{path}.json"), json.dumps(numbers, separators=(",", ":")) + "\n")


def formats() -> list[str]:
    """Return the further formats that `EQGPT_FORMATS` asks for."""
    wanted = os.environ.get("EQGPT_FORMATS", "").lower().replace(",", " ").split()
    if stray := [each for each in wanted if each not in _FORMATS]:
        raise InputError(f"EQGPT_FORMATS has {stray[0]!r}; choose from {', '.join(_FORMATS)}")
    return wanted


def progress_on_terminal(namespace: dict[str, Any]) -> AbstractContextManager[object]:
    """Under papermill, which shows no output of a cell, also send stderr to the terminal."""
    return redirect_stderr(sys.__stderr__) if _injected(namespace) else nullcontext()


def _injected(namespace: dict[str, Any]) -> set[str]:
    """Return the names set by papermill's cell, from IPython's record of the cells run so far.

    The namespace itself would not do: on a second run it also holds the notebook's variables.
    """
    cells = [cell for cell in namespace.get("In", ()) if cell.startswith("# Parameters\n")]
    return {
        node.id
        for cell in cells[-1:]
        for node in ast.walk(ast.parse(cell))
        if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)
    }


def _convert(value: Any, kind: Any) -> Any:
    """Return the value as this type, or raise ValueError with what was expected."""
    if kind is object:  # its reader checks it
        return None if value in ("", "None") else value
    if isinstance(kind, UnionType):
        if NoneType in get_args(kind) and value in (None, "", "None", "none", "null"):
            return None
        kinds = [each for each in get_args(kind) if each is not NoneType]
        several = isinstance(value, list | tuple) or str(value)[:1] + str(value)[-1:] == "[]"
        several |= kinds[0] is not str and "," in str(value)  # a comma is part of no number
        kind = kinds[-1 if several else 0]
    if get_origin(kind) is list:
        if isinstance(value, str):
            value = _items(value.strip())
        items = value if isinstance(value, list | tuple | range) else [value]
        return [_convert(item, get_args(kind)[0]) for item in items]
    if kind is dict:
        try:
            return parse_options(value)
        except (InputError, TypeError):
            raise ValueError("a dict, or text such as rounds=10,samples=800") from None
    if isinstance(kind, tuple):
        if value not in kind:
            raise ValueError("one of " + ", ".join(map(str, kind)))
        return value
    return _scalar(value, kind)


def _items(text: str) -> list[str]:
    """Split `x,t`, `[x, t]` or `['x', 't']` as the command does, so `t [s]` and `y'` stay whole."""
    is_list = re.fullmatch(r"\[(?:[^\[\]]|\[[^\[\]]*\])*\]", text)
    parts = split_names(text[1:-1] if is_list else text)
    return [re.sub(r"^(['\"])(.*)\1$", r"\2", part) for part in parts if part]


def _scalar(value: Any, kind: type) -> Any:
    text = str(value)
    if kind is str and isinstance(value, str | int | float | Path):
        return text
    if kind is bool and text.lower() in ("true", "false", "1", "0"):
        return text.lower() in ("true", "1")
    if kind is int and text.isdecimal():
        return int(text)  # exact even where a float would round
    if kind in (int, float):
        try:
            number = float(text)
        except ValueError:
            number = math.nan
        if math.isfinite(number) and (kind is float or number.is_integer()):
            return kind(number)
    raise ValueError(_NOUNS[kind])
