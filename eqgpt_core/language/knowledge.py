"""What the user already knows about the equation, in role names."""

from dataclasses import dataclass
from functools import cached_property

from .columns import symbols_of
from .terms import Term, expansion

MAX_TERMS = 12  # of an equation


@dataclass(frozen=True)
class Knowledge:
    roles: str
    left: Term | None = None
    required: tuple[Term, ...] = ()
    forbidden: tuple[Term, ...] = ()
    words: tuple[Term, ...] = ()
    symmetric: str = ""  # the roles of the axes that may be exchanged

    @cached_property
    def fixed(self) -> tuple[Term, ...]:
        """Return the terms that every equation has."""
        return tuple(dict.fromkeys(((self.left,) if self.left else ()) + self.required))

    @cached_property
    def typed(self) -> tuple[Term, ...]:
        return (*self.fixed, *self.words)

    def forbids(self, term: Term) -> bool:
        """Return whether a term holds a forbidden one, as Laplace(u) holds u_xx."""
        return any(
            expansion(other, self.roles).keys() <= expansion(term, self.roles).keys()
            for other in self.forbidden
            if symbols_of(other, self.roles) <= symbols_of(term, self.roles)
        )
