"""What every notebook needs around its lesson: checked parameters, paths and saved figures.

The cell after the one tagged `parameters` starts with, for example:

    notebook.check_parameters(
        globals(), profile=("quick", "full"), seeds=list[int], output_dir=notebook.PATH | None
    )
"""

import ast
import json
import os
import re
import sys
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext, redirect_stderr
from functools import partial, reduce
from operator import or_
from pathlib import Path
from types import NoneType, UnionType
from typing import TYPE_CHECKING, Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BeforeValidator, ConfigDict, Field, TypeAdapter, ValidationError

from eqgpt_core.common.errors import InputError
from eqgpt_core.common.storage import atomic

from ..cli import parse_options
from ..readers.names import split_names
from ..storage import write_text
from .checkout import CHECKOUT
from .drawn import numbers_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FORMATS = ("png", "pdf", "svg", "csv", "tex")
_CONFIG = ConfigDict(coerce_numbers_to_str=True, allow_inf_nan=False)


def _path(value: Any) -> Any:
    if isinstance(value, int | float):
        raise ValueError("papermill has read this path as a number; give it with -r in place of -p")
    return _text(value)


def _text(value: Any) -> Any:
    return str(value) if isinstance(value, Path) else value


def _number(value: Any) -> Any:
    """Let `1e4` be a whole number, and `True` be none."""
    text = str(value)
    return float(text) if isinstance(value, str | bool) and not text.isdecimal() else value


def _options(value: Any) -> dict[str, Any]:
    return parse_options(str(value) if isinstance(value, int | float) else value)


PATH = Annotated[str, BeforeValidator(_path)]
# The parameters of a notebook that draws from sweeps, and those of a lesson on one experiment.
SWEEPS: dict[str, Any] = {"profile": ("quick", "full"), "seed": int, "workers": int}
SWEEPS |= {"scheduler": str | None, "output_dir": PATH | None}
LESSON = SWEEPS | {"noise": float, "points": int | None, "options": dict | None, "hold_out": bool}
LESSON |= {"recipe": Literal["fast", "authors", "robust"] | None}
BY_CHANCE = 0.5  # the tolerance for what turns on rounding, such as the published search's winner
_READERS: dict[Any, Any] = {str: _text, int: _number, float: _number, dict: _options}
_READERS[object] = lambda value: None if value in ("", "None") else value  # its reader checks it


def check_parameters(namespace: dict[str, Any], /, **kinds: Any) -> None:
    """Refuse parameters that `kinds` does not name, and convert the others in place.

    A kind is bool, int, float, str, PATH, dict, object, `list[kind]`, a union of those, or a tuple
    of allowed values. Papermill only warns about a misspelt parameter, and leaves `[1,2]` and
    `false` as text.
    """
    if unknown := sorted(_injected(namespace) - kinds.keys()):
        raise InputError(f"unknown parameter {unknown[0]!r}; this notebook has {', '.join(kinds)}")
    for name, kind in kinds.items():
        reader = TypeAdapter(_type(kind), config=_CONFIG)
        try:
            namespace[name] = reader.validate_python(namespace[name])
        except ValidationError as error:
            why = error.errors()[0]["msg"].removeprefix("Value error, ").replace("Input", "it")
            raise InputError(f"parameter {name} is {namespace[name]!r}; {why}") from None


def root() -> Path:
    """Find the repository. Papermill runs in the caller's folder, and Jupyter in notebooks/."""
    for folder in (Path.cwd(), *Path.cwd().parents, CHECKOUT):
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
    A panel whose `gid` is "by chance" has the tolerance `BY_CHANCE`, whatever the others have.
    """
    path, panels = output_folder(output_dir) / name.removesuffix(".png"), numbers_of(figure)
    drawn = (axes for axes in figure.axes if axes.get_label() != "<colorbar>")
    for panel, axes in zip(panels, drawn, strict=True):
        panel |= {"tolerance": BY_CHANCE} if axes.get_gid() == "by chance" else {}
    if credit:
        # Cropping moves a figure's legend to the very bottom, so the credit then goes on top.
        y, side = (1.01, "bottom") if figure.legends else (-0.01, "top")
        figure.text(0, y, credit, size=6.5, color="0.35", va=side, parse_math=False)
    for kind in ("png", *(each for each in formats() if each in ("pdf", "svg"))):
        with atomic(Path(f"{path}.{kind}")) as scratch:
            figure.savefig(scratch, format=kind, dpi=180, bbox_inches="tight")
    numbers = {"format": 1, "credit": credit, "tolerance": tolerance, "panels": panels}
    write_text(Path(f"{path}.json"), json.dumps(numbers, separators=(",", ":")) + "\n")


def viewer(output_dir: str | Path | None) -> Callable[..., None]:
    """Return `show(figure, name, credit, tolerance)`, which saves a figure and displays it."""
    from IPython.display import display

    def show(figure: "Figure", name: str, credit: str, tolerance: float = 0.03) -> None:
        save_figure(figure, name, output_dir, credit, tolerance)
        display(figure)

    return show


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


def _type(kind: Any) -> Any:
    """Return the pydantic type that reads this kind from what papermill gives."""
    parts = get_args(kind)
    if isinstance(kind, tuple):
        return Literal[kind]
    if get_origin(kind) is list:
        items = partial(_items, commas=parts[0] is not dict)  # `a=1,b=2` is one set of options
        return Annotated[list[_type(parts[0])], BeforeValidator(items)]  # type: ignore[misc]
    if get_origin(kind) in (Union, UnionType):
        kinds = [_type(part) for part in parts if part is not NoneType]
        first: Any = reduce(or_, kinds)
        if len(kinds) > 1:
            first = Annotated[first, Field(union_mode="left_to_right")]
        first = first | None if NoneType in parts else first
        return Annotated[first, BeforeValidator(partial(_one_of, parts))]
    return Annotated[kind, BeforeValidator(_READERS[kind])] if kind in _READERS else kind


def _one_of(kinds: tuple[Any, ...], value: Any) -> Any:
    """Read text as nothing or as a list, where a union allows those."""
    if NoneType in kinds and value in ("", "None", "none", "null"):
        return None
    several = isinstance(value, str) and value[:1] + value[-1:] == "[]"
    return _items(value) if several and any(get_origin(k) is list for k in kinds) else value


def _items(value: Any, commas: bool = True) -> Any:
    """Split `x,t`, `[x, t]` or `['x', 't']` as the command does, so `t [s]` and `y'` stay whole."""
    if not isinstance(value, str):
        return list(value) if isinstance(value, list | tuple | range) else [value]
    text = value.strip()
    is_list = re.fullmatch(r"\[(?:[^\[\]]|\[[^\[\]]*\])*\]", text)
    parts = split_names(text[1:-1] if is_list else text) if is_list or commas else [text]
    return [re.sub(r"^(['\"])(.*)\1$", r"\2", part) for part in parts if part]
