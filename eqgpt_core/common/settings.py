"""Every number that a method depends on. One set of defaults serves every problem."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

from .errors import InputError

# Raise these with any change that moves results: the default's, and those of the paper's method.
METHOD_VERSION, PAPER_VERSION = 4, 2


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


FULL = PaperSettings()
FAST = PaperSettings(optimiser="soap", surrogate_steps=3000, surrogate_rate=8e-3, batch=256)
_METHODS = {"default": Settings(), "paper": FULL}
_CHOICES: dict[str, tuple[Any, ...]] = {
    "differences": (True, False),
    "activation": ("sin", "rational"),
    "optimiser": ("soap", "adam"),
}
_MAY_BE_ZERO = ("batch", "generator_epochs", "tune_epochs", "penalty", "pinn_epochs")


def settings_for(method: str = "default", options: Mapping[str, Any] | None = None) -> Settings:
    if method not in _METHODS:
        raise InputError(f"unknown method {method!r}; choose one of {', '.join(_METHODS)}")
    kinds = {field.name: field.type for field in fields(_METHODS[method]) if field.name != "method"}
    for name, value in (options or {}).items():
        if name not in kinds:
            raise InputError(f"unknown option {name!r}; the options are {', '.join(kinds)}")
        if name in _CHOICES:
            if value not in _CHOICES[name]:
                raise InputError(f"option {name} is {value!r}; choose from {_CHOICES[name]}")
            continue
        if name == "window":
            options = {**(options or {}), name: _window(value)}
            continue
        whole = kinds[name] is not float
        number = isinstance(value, int if whole else (int, float)) and math.isfinite(value)
        if not number or value < 0 or (value == 0 and name not in _MAY_BE_ZERO):
            kind = "whole number" if whole else "number"
            raise InputError(f"option {name} is {value!r}; give a positive {kind}")
    settings = replace(_METHODS[method], **(options or {}))
    if method == "paper" and "tune_rate" not in (options or {}):
        size = (settings.generator_layers or 2) * (settings.generator_width or 64)
        return replace(settings, tune_rate=_PAPER_TUNING / size)
    return settings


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
