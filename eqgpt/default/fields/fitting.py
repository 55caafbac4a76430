"""The user's partial differential equations, fitted to fields and tested for adequacy."""

from collections.abc import Mapping, Sequence

import numpy as np

from eqgpt_core.common.errors import InputError
from eqgpt_core.language.columns import jet_symbols
from eqgpt_core.language.lexicon import Lexicon
from eqgpt_core.language.terms import Bound

from ...prediction.system import System
from ..models.adequacy import AdequacyTest, ModelFit, missing_term
from ..models.estimate import Estimate, estimate, fit_values
from ..models.model import Model
from ..models.starts import InitialGuess
from ..prepare.run import Run
from ..scales import SMALL_MODEL_ERROR
from ..search.criterion import Estimator
from ..selection import Doubt, Kind
from ..verdict.doubts import diagnose
from ..weak_form.criterion import WeakForm
from .blocks import HORIZONS, Blocks
from .forecast import Forecast

Runs = Sequence[Sequence[Run]]  # for each equation, the runs with its unknown as their first field


def fit_fields(model: Model, runs: Runs, lexicon: Lexicon, given: Mapping[int, float]) -> ModelFit:
    """Fit by the weak form if the equations are nearly exact, and otherwise by prediction."""
    pairs = zip(model.equations, runs, strict=True)
    columns = [[run.columns(jet_symbols(e.terms, e.roles)) for run in own] for e, own in pairs]
    guess = InitialGuess(model, columns)
    if (values := guess.start(given)) is None:
        raise InputError(
            "the equation is singular or undefined on this data, or its left side vanishes; "
            "check its denominators, roots and logarithms, or give starting values"
        )
    forms, weak, starts = [WeakForm(own) for own in runs], None, [(model, values)]
    tests: list[AdequacyTest] = []
    if not any(run.few_frames for run in runs[0]) and (found := estimate(forms, model, values)):
        if any(quieter := [each.quieter_runs() for each in forms]):
            again = [WeakForm(new or old) for new, old in zip(quieter, runs, strict=True)]
            if better := estimate(again, found.model, found.values):
                forms, found = again, better
        weak = _test(forms, found, lexicon, guess.typical)
        starts.insert(0, (found.model, found.values))
        if not any(map(_needs_prediction, tests := weak.tests)):
            return weak
    if _can_march(model):
        # Errors in the derivatives may have turned a sign, and so made the equation ill posed.
        turned = values * (1 - 2 * np.eye(model.constants, model.size))
        starts += [(model, each) for each in turned]
        forecasts = [Forecast(Blocks(own, HORIZONS[0])) for own in runs]
        if found := next(filter(None, (fit_values(forecasts, *each) for each in starts)), None):
            predicted = _test(forecasts, found, lexicon, guess.typical)
            # Prediction cannot name a source that is missing.
            if all(t.adequate for t in predicted.tests) or not any(map(_lacks_source, tests)):
                return predicted
    if weak:
        return weak
    # The runs are too short for the weak form, and the march has failed.
    if found := fit_values(forms, model, values, steps=0):
        return _test(forms, found, lexicon, guess.typical).changed(model_error=1.0, pattern=1.0)
    raise InputError(
        "the equation cannot be fitted to this data; check it, or give starting values"
    )


def _test(
    estimators: Sequence[Estimator], found: Estimate, lexicon: Lexicon, typical: np.ndarray
) -> ModelFit:
    tests = [
        AdequacyTest(found.selection(each, n), missing_term(each, found, n, lexicon))
        for n, each in enumerate(estimators)
    ]
    return ModelFit(found, tests, typical)


def _can_march(model: Model) -> bool:
    systems = [System([dict.fromkeys(e.terms, 1.0)], e.roles) for e in model.equations]
    return len(model.equations[0].roles) <= 3 and all(each.orders[0] for each in systems)


def _needs_prediction(weak: AdequacyTest) -> bool:
    """Return whether the weak form leaves a doubt that may come from its own derivatives."""
    if weak.lacks_term:
        ill_posed = Doubt(Kind.ILL_POSED) in diagnose(weak.selection)
        return weak.selection.runs[0].few_probes or ill_posed
    return weak.selection.model_error > SMALL_MODEL_ERROR


def _lacks_source(test: AdequacyTest) -> bool:
    return test.lacks_term and isinstance(test.missing and test.missing.term, Bound)
