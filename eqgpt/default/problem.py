"""The search for one unknown's equation: its data, its words, and the work that stages share."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from eqgpt_core.common.errors import InputError
from eqgpt_core.common.stopwatch import timed
from eqgpt_core.language.generator import Generator
from eqgpt_core.language.lexicon import Lexicon
from eqgpt_core.language.notation import term_text

from ..settings import DefaultSettings
from .prepare.run import Run
from .search.criterion import leading
from .search.families import by_highest_derivative, polynomial
from .search.local import C, LocalSearch
from .search.pool import Pool
from .search.prior import UNLIKELY, Prior
from .search.proposals import Proposals, propose
from .series.criterion import Partner
from .weak_form.criterion import WeakForm

# With the commonest left side, and with the next, the best proposal of every size up to these is
# fitted first.
_FIRST_SIZES = (5, 4)


@dataclass(frozen=True, eq=False)
class Problem:
    """All the `runs` share the structure of the equation for their first field."""

    runs: Sequence[Run]
    lexicon: Lexicon
    generator: Generator
    settings: DefaultSettings
    seed: int = 0
    pooled: bool | None = None  # whether the runs share their coefficients; None lets the data say
    progress: bool = False
    seconds: dict[str, float] = field(default_factory=dict)  # filled in, stage by stage
    edits: bool = True  # whether equations are tried that the generator has not written
    partners: dict[str, Partner] = field(default_factory=dict)  # equations of the given fields
    pilot: bool = False  # whether the first run stands for all, until prediction needs them

    @property
    def scored(self) -> Sequence[Run]:
        """Return the runs on which the stages before prediction work."""
        return self.runs[:1] if self.pilot else self.runs

    @property
    def can_march(self) -> bool:
        """Return whether there is a time axis, and one or two of space."""
        return "t" in self.lexicon.roles and len(self.lexicon.roles) in (2, 3)

    @property
    def is_series(self) -> bool:
        return self.lexicon.roles == "t"

    @property
    def needs_solver(self) -> bool:
        """Return whether no run can be judged by itself, as it lacks frames or has a setting."""
        short = any(run.few_frames for run in self.runs)
        settings = any(not np.ptp(run.data.values, axis=0).all() for run in self.runs)
        return (short or settings) and (self.can_march or self.is_series)

    @cached_property
    def proposals(self) -> Proposals:
        """Return the generator's proposals, with each run's own coefficients if it can have any."""
        return self.propose(self.scored, joined=self.needs_solver)

    def propose(self, runs: Sequence[Run], joined: bool = False) -> Proposals:
        """Run the generator's rounds on some runs, which share their coefficients if `joined`."""
        with timed(self.seconds, "search"):
            pool = Pool([run.columns(self.lexicon.symbols) for run in runs], self.lexicon, joined)
            for typed, term in zip(self.lexicon.known.fixed, self.lexicon.fixed, strict=True):
                if pool.numbers[term] is None:
                    raise InputError(
                        f"{term_text(typed, runs[0].data.frame)} is singular, undefined or zero "
                        "on this data; do not require it"
                    )
            # The costs of terms come from the generator as it was, so a copy is fine-tuned.
            tuned = copy.deepcopy(self.generator) if self.settings.tune_epochs else self.generator
            enough = min(run.scatter + 2 * run.least_error for run in runs)
            return propose(pool, tuned, self.settings, self.seed, self.progress, self.edits, enough)

    def search(self, criterion: C) -> LocalSearch[C]:
        """Return a new search about the proposals, in which each run has its own coefficients."""
        prior = Prior(self.proposals.pool, len(self.scored))
        return LocalSearch(criterion, prior, self.proposals, self.edits)

    @cached_property
    def weak_search(self) -> LocalSearch[WeakForm]:
        """Return the finished search in the weak form."""
        proposals, pool = self.proposals, self.proposals.pool
        search = self.search(form := WeakForm(self.scored))
        first = proposals.candidates[:1]
        for lead, longest in zip(pool.leads, _FIRST_SIZES, strict=False):
            best = proposals.best(1, lead)
            first += best[:1] + [each for each in best if len(each.numbers) <= longest]
        for each in first:
            search.add(each.numbers)
        drowned = [each for each in first[:1] if search.has_failed(each.numbers)]
        search.climb()
        # An inexact or unlikely winner may stand in for a law that was not proposed. So the search
        # starts again from other families, under tight errors: loose ones hide what a term gains.
        ranked = search.ranked()
        if (
            self.edits
            and pool.leads
            and (not ranked or ranked[0].cost > UNLIKELY or form.imperfect)
        ):
            search = self.search(WeakForm(self.scored))
            search.add_fits(leading(ranked))
            families = filter(None, by_highest_derivative(pool, pool.leads[0]))
            for each in polynomial(pool, pool.leads[0]) + [family[0] for family in families]:
                search.add(each.numbers)
            search.spent = WeakForm.effort.fits // 2
            search.climb()
        for each in drowned:  # by the first errors, which were only a guess
            search.add(each.numbers)
            search.climb()
        search.challenge()
        search.prefer_exact(lambda fit: fit.state.misfits.max())
        return search
