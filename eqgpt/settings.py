"""The default method's settings, and the user's options for either method."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any, Literal, TypeVar

from eqgpt_core.common.errors import InputError
from eqgpt_core.settings import RECIPES, ROBUST, Count, CountOrZero, Rate, Settings, Weight

METHOD_VERSION = 6  # raise it with any change that moves the default's results


@dataclass(frozen=True)
class DefaultSettings:
    """One set of values serves every problem. `eqgpt_core.settings` explains most of them."""

    differences: bool = True  # in place of the surrogate, for samples that fill a grid
    # The surrogate
    activation: Literal["sin", "rational"] = "sin"
    layers: Count = 5
    width: Count = 50
    optimiser: Literal["soap", "adam"] = "soap"
    surrogate_steps: Count = 800  # of the first cycle
    surrogate_rate: Rate = 8e-3
    batch: CountOrZero = 256
    # The generator; None is the value of the shipped one
    generator_layers: Count | None = None
    generator_width: Count | None = None
    generator_epochs: CountOrZero | None = None
    # The proposals
    rounds: Count = 5
    samples: Count = 600
    elite: Count = 10
    tune_epochs: CountOrZero = 0  # fine-tuning gains nothing here
    tune_rate: Rate = 3e-4
    penalty: Weight = 0.2  # it steers the fine-tuning, and not the choice

    @property
    def kernels(self) -> Settings:
        """Return the settings of the generator and the surrogate, as the core takes them."""
        given = {n: v for n, v in vars(self).items() if n != "differences" and v is not None}
        return replace(ROBUST, **given, train_on=self.optimiser == "soap")


AnySettings = TypeVar("AnySettings", Settings, DefaultSettings)


def settings_for(
    method: str = "default", options: Mapping[str, Any] | None = None
) -> Settings | DefaultSettings:
    """Return a method's settings, changed by `options`."""
    if method not in ("default", "paper"):
        raise InputError(f"unknown method {method!r}; choose default or paper")
    if not isinstance(options, Mapping | None):
        raise InputError(f"options is {options!r}; give a dict, such as {{'rounds': 10}}")
    if method == "paper":
        return paper_settings(options or {})
    return _changed(DefaultSettings(), options or {})


def paper_settings(options: Mapping[str, Any]) -> Settings:
    """Return the settings of the option `recipe`, changed by the other options."""
    options = dict(options)
    if not isinstance(name := options.pop("recipe", "full"), str) or name not in RECIPES:
        raise InputError(f"option recipe is {name!r}; choose from {', '.join(RECIPES)}")
    settings = _changed(RECIPES[name], options)
    if settings.surprise and not settings.logarithmic:
        raise InputError("Eq. 1 has no use for the option surprise; set it to 0")
    if any(low >= high for low, high in (settings.window or {}).values()):
        remedy = "give rising ends, such as {'x': (0, 1)}"
        raise InputError(f"option window is {settings.window!r}; {remedy}")
    size = settings.generator_layers * settings.generator_width
    return replace(settings, tune_rate=options.get("tune_rate", settings.tune_rate * 2 * 64 / size))


def check_device(device: str) -> None:
    import torch  # here, since bad input should be refused without waiting for it

    try:
        torch.zeros(1, dtype=torch.float64, device=device).cpu()
    except (RuntimeError, AssertionError, TypeError, ImportError):
        raise InputError(f"torch cannot compute on device {device!r}; use cpu") from None


def check_generator(weights: object, corpus: object, options: Mapping[str, Any] | None) -> None:
    """Refuse what a generator that is trained already would leave without effect."""
    if weights is None:
        return
    if not isinstance(weights, str | Path):
        raise InputError(f"generator is {weights!r}; give the file that notebook 02 writes")
    unused = [name for name in options or () if name.startswith(("generator_", "paper_words"))]
    if corpus is not None or unused:
        raise InputError(
            f"a given generator is trained already; leave {[*unused, 'corpus'][0]} out"
        )


def _changed(settings: AnySettings, options: Mapping[str, Any]) -> AnySettings:
    kinds = {each.name: each.type for each in fields(settings)}
    if stray := [name for name in options if name not in kinds]:
        raise InputError(f"unknown option {stray[0]!r}; the options are {', '.join(kinds)}")
    return replace(settings, **{n: _checked(n, value, kinds[n]) for n, value in options.items()})


def _checked(name: str, value: Any, kind: Any) -> Any:
    import pydantic  # here, since a call without options need not wait for it

    adapter = pydantic.TypeAdapter(kind, config=pydantic.ConfigDict(allow_inf_nan=False))
    try:
        return adapter.validate_python(value)
    except pydantic.ValidationError as error:
        remedy = error.errors()[0]["msg"].replace("Input", "it", 1)
        raise InputError(f"option {name} is {value!r}; {remedy}") from None
