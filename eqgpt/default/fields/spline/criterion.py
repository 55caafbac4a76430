"""The marginal likelihood of raw scattered samples as a criterion, for one field on two axes.

Each run has a spline of its own, which `spline.evidence` fits under an equation and integrates out.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from eqgpt_core.language.terms import Term

from ...prepare.run import Run
from ...scales import INSIGNIFICANT, OUT_OF_REACH
from ...search.criterion import Effort, ScoreTest, leading
from ...selection import Fit, Ranked, Selection
from .evidence import FieldFit, SplineModel
from .resolution import Resolution, carried
from .smoother import FLOOR

_MOST_POINTS = 50_000
_BUDGET = 100_000  # fits times coefficients of the splines
_OCCAM = 2.5  # nats that the evidence typically charges for a coefficient, as the prior does too
_HOLDS = 0.15  # the largest misfit of an equation on the field that was fitted under it
_CAUTION = 1.4  # the least temperature: the smoothness prior is only roughly right


class SplineEvidence:
    """The knots and the strictness of the splines adapt once, when the search has run its course.

    `on_fit` is called for each fit, to show progress.
    """

    leniency = 1.0

    def __init__(self, runs: Sequence[Run], on_fit: Callable[[], object] = lambda: None) -> None:
        self.runs, self.on_fit = runs, on_fit
        self.resolutions = [
            Resolution(run.data.sample(_MOST_POINTS, 0), run.grid, run.smooth[0], run.scatter)
            for run in runs
        ]
        self.models = [each.first for each in self.resolutions]
        self._others: list[SplineModel] = []  # at another resolution, to gauge the splines' error
        self._adapted = False
        # Many precise samples would prove any term that mimics a spline's own errors. So the
        # evidence is tempered, until a term must move the field by about FLOOR to count.
        smoothers = [model.smoother for model in self.models]
        self._samples = np.array([len(each.values) for each in smoothers])
        ratios = FLOOR / np.array([each.noise for each in smoothers])
        self._temperatures = _CAUTION + self._samples * ratios**2 / 10
        size = sum(each.spline.size for each in smoothers)
        # The score test is blind to the freedom that a term gives the field, or takes from it.
        self.effort = Effort(
            max(_BUDGET // size, 16), 8, per_size=2, slack=50.0, screened=70, added=1
        )

    def fit(
        self,
        terms: tuple[Term, ...],
        start: np.ndarray,
        near: Fit | None = None,
        bar: float = -math.inf,
    ) -> Fit | None:
        # With several runs, none can tell by itself that the equation will fail.
        least = -math.inf if self.runs[1:] else bar * self._temperatures[0] - _OCCAM * len(terms)
        fields = []
        for n, (model, first) in enumerate(zip(self.models, start, strict=True)):
            begin = FieldFit(terms, first, model.smoother.theta)
            if near:
                begin = replace(begin, theta=near.state[n].theta, smoothing=near.state[n].smoothing)
            fields.append(model.fit(begin, least, cold=near is None))
        self.on_fit()
        return self._as_fit(fields)

    def log_ratios(self, fits: Sequence[Fit], weight: float) -> np.ndarray:
        evidence = [weight * fit.log_likelihood + fit.information_gain for fit in fits]
        return np.subtract.outer(evidence, evidence)

    def score_test(self, about: Fit, terms: Sequence[Term]) -> ScoreTest | None:
        try:
            pairs = zip(self.models, about.state, strict=True)
            columns = [model.score_columns(field, terms) for model, field in pairs]
        except np.linalg.LinAlgError:
            return None
        readings = self._samples / self._temperatures
        return ScoreTest(columns, lambda squares: (np.log(squares + 1e-300).T @ readings).T / -2)

    def explains(self, fit: Fit) -> bool:
        return self._model_error(fit) == 0

    def recalibrate(
        self, ranked: Sequence[Ranked], closest: Fit, exhausted: bool
    ) -> list[Fit | None]:
        """Refine the knots, exempt the walls and loosen the equation, while a leading fit gains."""
        if self._adapted or not exhausted:
            return []
        self._adapted, former = True, self.models
        best = ranked[0].fit
        shorter = [each for each in ranked if len(each.fit.terms) < len(best.terms)]
        plainest = min(ranked[:20], key=lambda each: each.cost)
        trial = list({each.fit: each for each in (ranked[0], *shorter[:1], plainest)}.values())
        for _ in range(3):
            finer = list(map(Resolution.finer, self.resolutions, self.models, trial[0].fit.state))
            if len(models := list(filter(None, finer))) < len(finer):
                break
            coarser = self.models
            if not self._switch_if_better(models, trial, OUT_OF_REACH):
                self._others = models
                break
            self._others = coarser
        for walls in zip(*map(SplineModel.without_walls, self.models), strict=True):
            self._switch_if_better(list(walls), trial, INSIGNIFICANT)
        edges = map(SplineModel.without_worst_edge, self.models, trial[0].fit.state)
        self._switch_if_better(list(edges), trial, INSIGNIFICANT)
        self._switch_if_better([model.loosened() for model in self.models], trial, 0.0)
        if self.models is former:
            return []
        done = {each.fit.terms for each in trial}
        rest = dict.fromkeys([*leading(ranked), *(each.fit for each in ranked[:6])])
        others = [self._carry(fit, former, self.models) for fit in rest if fit.terms not in done]
        return [*(each.fit for each in trial), *others]

    def settle(self, fit: Fit) -> Selection | None:
        """Return None unless in most runs it beats having no equation, and holds on its field."""
        held = [
            field.evidence - model.smoother.evidence >= -INSIGNIFICANT * temperature
            and resolution.misfit(model, field) < _HOLDS
            for resolution, model, field, temperature in zip(
                self.resolutions, self.models, fit.state, self._temperatures, strict=True
            )
        ]
        if 2 * sum(held) <= len(held):
            return None
        final = [self._unbiased(n, field) for n, field in enumerate(fit.state)]
        coefficients = np.array([each.coefficients for each in final])
        variances = np.minimum(self._variances(fit), self._variances(None))
        return Selection(
            "evidence",
            self.runs,
            replace(
                fit, coefficients=coefficients, covariances=np.array([f.covariance for f in final])
            ),
            misfit=float(
                np.mean(
                    [r.misfit(fit.terms, c) for r, c in zip(self.runs, coefficients, strict=True)]
                )
            ),
            noise=float(np.sqrt((variances - FLOOR**2).clip(0)).mean()),
            noise_parts=None,
            model_error=self._model_error(fit),
            held_out=None,
            pattern=self._model_error(fit),
            field=self.resolutions[0].field(self.models[0], fit.state[0]),
            on_raw_samples=partial(self._log_ratio_to, fit),
        )

    def _log_ratio_to(self, best: Fit, other: Fit) -> float | None:
        """Return the nats by which the samples favour an equation from elsewhere, if it fits."""
        fit = self.fit(other.terms, other.coefficients, best)
        return float(self.log_ratios([fit, best], 1.0)[0, 1]) if fit else None

    def _as_fit(self, fields: Sequence[FieldFit]) -> Fit | None:
        """Return the runs' fits as one, or None if any has failed."""
        evidences = np.array([each.evidence for each in fields])
        if not np.isfinite(evidences).all():
            return None
        terms, variances = fields[0].terms, [each.variance for each in fields]
        evidence = np.sum((evidences + _OCCAM * len(terms)) / self._temperatures)
        likelihood = -self._samples / self._temperatures @ np.log(variances) / 2
        coefficients = np.array([each.coefficients for each in fields])
        covariances = np.array([each.covariance for each in fields])
        return Fit(
            terms, coefficients, covariances, likelihood, evidence - likelihood, np.nan, fields
        )

    def _variances(self, fit: Fit | None) -> np.ndarray:
        """Return what a fit leaves of each run's variance; or, for None, what no equation does."""
        smoothed = [model.smoother.noise**2 for model in self.models]
        return np.array([field.variance for field in fit.state] if fit else smoothed)

    def _model_error(self, fit: Fit) -> float:
        """Return what an equation leaves beyond a spline that obeys none, less what chance can."""
        chance = 1 + 3 * np.sqrt(2 / self._samples)
        excess = self._variances(fit) - chance * self._variances(None) - FLOOR**2
        return float(np.sqrt(excess.clip(0)).mean())

    def _carry(
        self, fit: Fit, source: Sequence[SplineModel], target: Sequence[SplineModel]
    ) -> Fit | None:
        """Fit an equation again under other models, from the same fields."""
        self.on_fit()
        starts = map(carried, fit.state, source, target)
        return self._as_fit(list(map(SplineModel.fit, target, starts)))

    def _switch_if_better(
        self, models: list[SplineModel], trial: list[Ranked], slack: float
    ) -> bool:
        """Change to other models if an equation gains there, and comes within `slack` of the best.

        The equations of the `trial` are then replaced by their new fits.
        """
        least, again, better = max(each.score for each in trial) - slack, [], False
        for old in trial:
            if new := self._carry(old.fit, self.models, models):
                score = old.score + self.log_ratios([new, old.fit], 1.0)[0, 1]
                again.append(Ranked(new, old.cost, score))
                better |= score > max(old.score + INSIGNIFICANT, least)
        if better:
            self.models, trial[:] = models, sorted(again, key=lambda each: -each.score)
        return better

    def _unbiased(self, run: int, field: FieldFit) -> FieldFit:
        """Return a fit without the smoothing's bias, and with the spline's error in its spread."""
        model = self.models[run]
        best = model.unbiased(field)
        if self._others:
            second = replace(self._others[run], tightness=model.tightness, exempt=model.exempt)
            if (other := second.fit(carried(field, model, second))).evidence > -math.inf:
                other = second.unbiased(other)
                shift = (other.coefficients - best.coefficients)[1:]
                best = max(best, other, key=lambda each: len(each.theta))
                return replace(best, covariance=best.covariance + np.outer(shift, shift) / 2)
        return best
