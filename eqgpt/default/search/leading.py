"""Which equation leads, among those that the data cannot separate."""

from collections.abc import Sequence

from eqgpt_core.language.columns import jet_symbols, symbols_of
from eqgpt_core.language.notation import term_expression
from eqgpt_core.language.terms import Term

from ...language.calculus import highest_order
from ...language.unknowns import unknowns_in
from ...prediction.system import System, parts_of
from ..prepare.run import Run
from ..scales import CLOSE, INSIGNIFICANT, OUT_OF_REACH
from ..selection import Fit, Ranked
from .criterion import Criterion
from .prior import ONE_TERM


def leader(ranked: Sequence[Ranked], criterion: Criterion) -> Ranked:
    """Return the most probable equation, unless a rival is a law where it is none, or plainer.

    A plainer rival has no fitted word, or costs less, or holds wherever the field's zero lies. So
    constant acceleration leads `sqrt(h)`, which fits only by the luck of the zero.
    """
    runs, roles = criterion.runs, criterion.runs[0].grid.roles
    near = (each for each in ranked if each.score > ranked[0].score - CLOSE - ONE_TERM)

    def is_law(each: Ranked) -> bool:
        return not (restates(each.fit, roles) or is_ill_posed(each.fit, runs))

    best = next(filter(is_law, near), ranked[0])
    terms, inexact = best.fit.terms, not criterion.explains(best.fit)

    def is_placed(each: Ranked) -> bool:
        return any(needs_zero(term, roles) for term in each.fit.terms)

    def plainness(each: Ranked) -> tuple[bool, bool, float]:
        has_word = any(unknowns_in(term_expression(term)) for term in each.fit.terms)
        return is_placed(each), has_word, each.cost

    def is_plainer(rival: Ranked) -> bool:
        theirs, behind = rival.fit.terms, best.score - rival.score
        as_close = rival.fit.log_likelihood > best.fit.log_likelihood - INSIGNIFICANT
        if (
            any("u" in symbols_of(t, roles) for t in terms)
            and not is_placed(rival)
            and as_close
            and theirs[0] == terms[0]
        ):
            lower = highest_order(theirs, roles) <= highest_order(terms, roles)
            return lower and behind < OUT_OF_REACH
        # Under a model error, any further term fits a little better.
        tied = as_close or (inexact and set(theirs) < set(terms))
        return tied and plainness(rival)[1:] <= plainness(best)[1:] and behind < INSIGNIFICANT / 2

    plainer = filter(is_law, filter(is_plainer, ranked))
    return min(plainer, key=plainness, default=best)


def needs_zero(term: Term, roles: str) -> bool:
    """Return whether a term changes when the zero of the unknown or of an axis is moved."""
    return not symbols_of(term, roles).isdisjoint({"u", *roles})


def restates(fit: Fit, roles: str) -> bool:
    """Return whether a rate is a function of time alone, as that of any curve is."""
    right = fit.terms[1:]
    return roles == "t" and any(right) and not jet_symbols(right, roles)


def is_ill_posed(fit: Fit, runs: Sequence[Run]) -> bool:
    """Return whether ever shorter waves grow ever faster in some run."""
    if "t" not in runs[0].grid.roles or runs[0].grid.roles == "t":
        return False
    for run, own in zip(runs, fit.coefficients, strict=False):
        system = System([dict(zip(fit.terms, own, strict=True))], roles := run.fields.roles)
        # Another field may be an unknown too, whose equation would decide this.
        given = set(system.symbols) - set(system.unknown)
        if not any(any(parts_of(name, roles)[1]) for name in given) and run.fields.rejects(system):
            return True
    return False
