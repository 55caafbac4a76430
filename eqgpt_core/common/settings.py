"""The settings that a user may change. One set of defaults serves every problem."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

from .errors import InputError

# Raise these with any change that moves results: the default's, and those of the paper's method.
METHOD_VERSION, PAPER_VERSION = 5, 3


@dataclass(frozen=True)
class Settings:
    method: str = "default"
    differences: bool = True  # in place of the surrogate, for samples that fill a grid
    # Surrogate
    activation: str = "sin"
    layers: int = 5
    width: int = 50
    optimiser: str = "soap"
    surrogate_steps: int = 800  # of the first cycle; more follow while the fit is not down to noise
    surrogate_rate: float = 8e-3
    batch: int = 256  # 0 is all the samples
    # Generator; None is the shipped recipe's value
    generator_layers: int | None = None
    generator_width: int | None = None
    generator_epochs: int | None = None
    # Search
    rounds: int = 5
    samples: int = 600
    elite: int = 10
    tune_epochs: int = 5
    tune_rate: float = 3e-4
    penalty: float = 0.2  # the reward's alpha_0; by default it steers fine-tuning, not the choice
    # Refinement, by the paper's PINN
    pinn_epochs: int = 500


# The authors fine-tune 6 layers of width 768 at a rate of 1e-5. A step of Adam moves the output of
# a transformer roughly in proportion to its depth and width, so we keep the product of all three.
_PAPER_TUNING = 1e-5 * 6 * 768


@dataclass(frozen=True)
class PaperSettings(Settings):
    """The settings of the paper's Methods, but for the size of the generator."""

    method: str = "paper"
    differences: bool = False
    optimiser: str = "adam"
    surrogate_steps: int = 50_000
    surrogate_rate: float = 1e-3
    batch: int = 0
    generator_epochs: int | None = 100
    samples: int = 400
    tune_rate: float = _PAPER_TUNING / (2 * 64)
    # Where the meta-data lie: axis -> (first, last). Other axes keep a tenth from each end.
    window: Mapping[str, tuple[float, float]] | None = None
    generator_rate: float = 1e-4
    # "authors" follows their scripts, where those go beyond the paper's text.
    network: str = "ours"  # the surrogate's units, starting weights and stopping, and its PINN
    search: str = "ours"  # which words are masked, and which equations of the elite are the same
    validation: float = 0.0  # the share of the samples that only choose the state; 0 is a tenth
    search_seed: int | None = None  # for another search on the same surrogate
    pinn_nodes: int = 500  # the most at which one epoch of the PINN takes the residual


FULL = PaperSettings()
FAST = PaperSettings(optimiser="soap", surrogate_steps=3000, surrogate_rate=8e-3, batch=256)
AUTHORS = PaperSettings(
    network="authors",
    search="authors",
    surrogate_steps=20_000,
    validation=1 / 3,  # they train on 10,000 samples, and validate on 5,000 more
    generator_epochs=20,
    generator_rate=1e-3,
    tune_rate=1e-4,  # chosen once, on draws that no table uses: see docs/method.md
    pinn_nodes=10_000,
)
RECIPES = {"full": FULL, "fast": FAST, "authors": AUTHORS}
_METHODS = {"default": Settings(), "paper": FULL}
_CHOICES: dict[str, tuple[Any, ...]] = {
    "differences": (True, False),
    "activation": ("sin", "rational"),
    "optimiser": ("soap", "adam"),
    "network": ("ours", "authors"),
    "search": ("ours", "authors"),
    "recipe": tuple(RECIPES),
}
_MAY_BE_ZERO: tuple[str, ...] = (
    "batch",
    "generator_epochs",
    "tune_epochs",
    "penalty",
    "pinn_epochs",
)
_MAY_BE_ZERO += ("validation", "search_seed")


def settings_for(method: str = "default", options: Mapping[str, Any] | None = None) -> Settings:
    """Return a method's settings, changed by `options`. The paper's start from a `recipe`."""
    if method not in _METHODS:
        raise InputError(f"unknown method {method!r}; choose one of {', '.join(_METHODS)}")
    kinds: dict[str, Any] = {f.name: f.type for f in fields(_METHODS[method]) if f.name != "method"}
    kinds |= {"recipe": str} if method == "paper" else {}
    options = dict(options or {})
    for name, value in options.items():
        if name not in kinds:
            raise InputError(f"unknown option {name!r}; the options are {', '.join(kinds)}")
        if name in _CHOICES:
            if value not in _CHOICES[name]:
                raise InputError(f"option {name} is {value!r}; choose from {_CHOICES[name]}")
        elif name == "window":
            options[name] = _window(value)
        else:
            _check_number(name, value, whole=kinds[name] is not float)
    if method != "paper":
        return replace(_METHODS[method], **options)
    settings = replace(RECIPES[options.pop("recipe", "full")], **options)
    size = (settings.generator_layers or 2) * (settings.generator_width or 64)
    return replace(settings, tune_rate=options.get("tune_rate", settings.tune_rate * 2 * 64 / size))


def _check_number(name: str, value: Any, whole: bool) -> None:
    number = isinstance(value, int if whole else (int, float)) and math.isfinite(value)
    if not number or value < 0 or (value == 0 and name not in _MAY_BE_ZERO):
        kind = "whole number" if whole else "number"
        raise InputError(f"option {name} is {value!r}; give a positive {kind}")
    if name == "validation" and value >= 1:
        raise InputError(f"option validation is {value!r}; give a share below 1")


def _window(window: Any) -> dict[str, tuple[float, float]] | None:
    if window is None:
        return None
    try:
        spans = {str(axis): (float(low), float(high)) for axis, (low, high) in window.items()}
        if all(-math.inf < low < high < math.inf for low, high in spans.values()):
            return spans
    except (AttributeError, TypeError, ValueError):
        pass
    raise InputError(f"option window is {window!r}; give rising ends, such as {{'x': (0, 1)}}")
