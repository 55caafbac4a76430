"""The user's own equations: their fit to the data, and whether each is adequate."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from eqgpt_core.common.errors import InputError
from eqgpt_core.common.observations import Observations
from eqgpt_core.language.columns import jet_symbols
from eqgpt_core.language.lexicon import Lexicon
from eqgpt_core.language.terms import Bound, Term

from ...prediction.system import System
from .. import constants
from ..choice import Choice, HeldOut, misfit_of
from ..doubts import doubted
from ..run import Run
from . import adequacy
from .adequacy import Help
from .marched import Marched, Predictions
from .model import Model
from .report import chosen, fitted_of
from .starts import Rough
from .steps import inseparable
from .weak import Estimate, WeakForm


@dataclass(frozen=True, eq=False)
class Judged:
    """One equation as it was fitted."""

    choice: Choice
    help: Help | None

    @property
    def lacking(self) -> Term | None:
        """Return the term that would pay for itself, if there is one."""
        return self.help.term if self.help and self.help.pays else None

    @property
    def adequate(self) -> bool:
        """Return whether no common term would pay for itself, and the model error is tolerable."""
        marched = self.choice.held_out is not None
        allowed = constants.LARGE_MODEL_ERROR if marched else constants.SMALL_MODEL_ERROR
        return self.choice.model_error <= allowed and self.lacking is None

    @property
    def is_settled(self) -> bool:
        """Return whether the model error is small, or shows a source, which no prediction tests."""
        small = self.choice.model_error <= constants.SMALL_MODEL_ERROR
        return small or isinstance(self.lacking, Bound)

    def yields_to(self, marched: "Judged") -> bool:
        """Return whether a prediction's account of the equation replaces this one, the weak form's.

        A term that the weak form finds lacking stands, unless the prediction is adequate and comes
        much closer to the samples, noise and all, than the weak form held possible. The term then
        only mimics the error of the derivatives, as between a few probes.
        """
        if self.is_settled or self.lacking is None:
            return not self.is_settled
        closer = np.log(self.choice.model_error / marched.choice.equations[0].error)
        return marched.adequate and closer > constants.AMPLE_GAIN


@dataclass(frozen=True, eq=False)
class UserFit:
    estimate: Estimate
    equations: list[Judged]

    def inseparable(self) -> list[list[str]]:
        """Return the keys of each group of parameters that the data cannot tell apart."""
        model, values = self.estimate.model, self.estimate.values
        keys = [key for key, place in model.places.items() for _ in values[place]]
        sizes = np.array([abs(values[model.places[key]]).max() + 1e-30 for key in keys])
        return inseparable(self.estimate.covariance, sizes, keys) if keys else []


def fit_model(
    model: Model,
    runs: Sequence[Sequence[Run]],
    data: Sequence[Sequence[Observations]],
    lexicons: Sequence[Lexicon],
    given: Mapping[int, float],
) -> UserFit:
    """Fit by the weak form if the equations are nearly exact, and otherwise by prediction.

    `runs`, `data` and `lexicons` have an entry for each equation. `given` has starting values.
    """
    pairs = list(zip(model.equations, runs, strict=True))
    rough = Rough(
        model, [[r.columns(jet_symbols(e.terms, e.roles)) for r in own] for e, own in pairs]
    )
    if (values := rough.start(given)) is None:
        raise InputError(
            "the equation is singular or undefined on this data, or its left side vanishes; "
            "check its denominators, roots and logarithms, or give starting values"
        )
    few, form = any(run.few_frames for run in runs[0]), WeakForm(runs)
    found = None if few else form.estimate(model, values)
    weak = found and UserFit(
        found, [_by_weak_form(form, found, n, x) for n, x in enumerate(lexicons)]
    )
    if weak and all(each.is_settled for each in weak.equations):
        return weak
    starts = [*([(found.model, found.values)] if found else []), (model, values)]
    marched = _marched(starts, runs, data, rough, lexicons)
    if marched and (not weak or any(map(Judged.yields_to, weak.equations, marched.equations))):
        return marched
    if weak := weak or _without_prediction(form, model, values, lexicons):
        return weak
    raise InputError(
        "the equation cannot be fitted to this data; check it, or give starting values"
    )


def _marched(
    starts: Sequence[tuple[Model, np.ndarray]],
    runs: Sequence[Sequence[Run]],
    data: Sequence[Sequence[Observations]],
    rough: Rough,
    lexicons: Sequence[Lexicon],
) -> UserFit | None:
    """Return the fit by prediction from the first of the `starts` that can be marched."""
    equations = starts[0][0].equations
    systems = [System([dict.fromkeys(e.terms, 1.0)], e.roles) for e in equations]
    roles = equations[0].roles
    if "t" not in roles or len(roles) > 3 or not all(each.orders[0] for each in systems):
        return None
    form = Predictions(runs, data)
    for start in starts:
        if found := form.estimate(*start):
            judged = [_by_prediction(form, found, rough, n, x) for n, x in enumerate(lexicons)]
            return UserFit(found, judged)
    return None


def _without_prediction(
    form: WeakForm, model: Model, values: np.ndarray, lexicons: Sequence[Lexicon]
) -> UserFit | None:
    """Return a fit to runs that are too short for the weak form, if the march has failed."""
    if (found := form.fitted(model, values, steps=0)) is None:
        return None
    judged = [_by_weak_form(form, found, n, each) for n, each in enumerate(lexicons)]
    return UserFit(found, [replace(e, choice=replace(e.choice, model_error=1.0)) for e in judged])


def _by_weak_form(form: WeakForm, found: Estimate, number: int, lexicon: Lexicon) -> Judged:
    runs = [run for n, run in form.parts if n == number]
    help_ = adequacy.by_weak_form(form, found, number, lexicon)
    return Judged(doubted(chosen(form, found, number), runs), help_)


def _by_prediction(
    form: Predictions, found: Marched, rough: Rough, number: int, lexicon: Lexicon
) -> Judged:
    trials, columns = form.trials[number], form.split(found.columns)[number]
    share = found.readings / found.columns.shape[1]
    error = float(np.sqrt(trials.held_out(columns).sum(1).mean() / columns.shape[1] / share))
    noise = trials.blocks.noise(columns[0], error)
    fitted = replace(fitted_of(found.model, number, found.values, found.covariance), error=error)
    rows = np.array([rough.columns[number][0].unchecked(term) for term in fitted.terms])
    choice = Choice(
        [fitted],
        "prediction",
        misfit=misfit_of(fitted.coefficients, rows),
        noise=noise,
        model_error=float(np.sqrt(max(error**2 - noise**2, 0))),
        runs=(fitted,) * len(trials.blocks.runs),
        pooled=True,
        held_out=HeldOut(trials.held, trials.blocks.persistence(), None, ()),
    )
    help_ = adequacy.by_prediction(form, found, number, lexicon)
    return Judged(doubted(choice, trials.blocks.runs), help_)
