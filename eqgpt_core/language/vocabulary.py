"""Words, and sentences `S word operator word ... E` that spell equations with them."""

from collections.abc import Iterable, Sequence

from ..sampler import END, OVER, PAD, PLUS, START, TIMES
from .terms import Term, factor_axes, invert, multiply, parse_term

SIGNS = ("<pad>", "E", "+", "*", "/", "S")

_DERIVATIVES = "t tt x xx xxx xxxx xxxxx y yy yyy z zz xt xy xxt xxtt yyt"
_AS_TYPED = (
    "u u^2 u^3 x x^2 x^4 y y^2 t (x+y) sin(u) sinh(u) sqrt(u) sqrt(x) exp(x) exp(-y) "
    "Laplace(u) BiLaplace(u)"
)
# The authors' spelling -> ours. With E, +, *, / and S these 51 make the paper's 56 words.
PAPER_WORDS = {
    **{f"u{axes}": f"u_{axes}" for axes in _DERIVATIVES.split()},
    **{word: word for word in _AS_TYPED.split()},
    "ux^2": "u_x^2",
    "uy^2": "u_y^2",
    "ut^2": "u_t^2",
    "ut^3": "u_t^3",
    "sint": "sin(t)",
    "sinx": "sin(x)",
    "(uux)x": "(u*u_x)_x",
    "(uux)t": "(u*u_x)_t",
    "(uux)xx": "(u*u_x)_xx",
    "(u^3)xx": "(u^3)_xx",
    "(u^4)xx": "(u^4)_xx",
    "(1/u)xx": "(1/u)_xx",
    "(u^-2*ux)x": "(u_x/u^2)_x",
    "(u(u^2)xx)xx": "(u*(u^2)_xx)_xx",
    "(uxx+ux/x)^2": "(u_xx + u_x/x)^2",
    "Laplace(utt)": "Laplace(u_tt)",
}
_EXTRA = (
    "1 z cos(u) exp(u) log(u) cos(x) cos(t) u_ttt u_xtt u_xxxt u_xxxxt u_xxxxxx u_yt u_xz u_yz "
    "u_xyy u_xxy u_xxyy u_yyyy Laplace(u_t) Laplace(u^2) Laplace(u^3) (u^3*u_xxx)_x (u^2*u_x)_x"
)
PLAIN_WORDS = (*PAPER_WORDS.values(), *_EXTRA.split())
# These stand for words with fitted numbers. The generator prices them, and never writes one.
_FITTED = "(1+u) (1+u^2) tanh(u) abs(u) abs(u_x) abs(u_t) f(x) f(t)"
WORDS = (*PLAIN_WORDS, *_FITTED.split())


class Vocabulary:
    """Token numbers: the signs first, then `words` in order."""

    def __init__(self, words: Iterable[str] = WORDS) -> None:
        self.words = tuple(words)
        self.terms = {len(SIGNS) + i: parse_term(word) for i, word in enumerate(self.words)}
        self._powers: dict[str, dict[int, int]] = {}  # factor -> power -> token
        for token, term in self.terms.items():
            for factor, power in term:
                self._powers.setdefault(factor, {})[power] = token
        self._one = next((token for token, term in self.terms.items() if not term), None)

    def __len__(self) -> int:
        return len(SIGNS) + len(self.words)

    def legal_words(self, roles: str) -> list[int]:
        """Return the tokens of the words that are plain and mean something on these axes."""
        return [
            token
            for token, term in self.terms.items()
            if self.words[token - len(SIGNS)] not in _FITTED.split()
            and all(
                factor_axes(factor) <= set(roles) and not ("Laplace" in factor and roles == "t")
                for factor, _ in term
            )
        ]

    def spell(self, term: Term) -> tuple[list[int], list[int]] | None:
        """Return the tokens above and below the fraction bar; None if the words do not reach."""
        above: list[int] = []
        below: list[int] = []
        for factor, power in term:
            while power:
                fitting = [p for p in self._powers.get(factor, {}) if abs(p) <= abs(power)]
                if not fitting:
                    return None
                step = max(fitting, key=abs)
                same_sign = step * power > 0
                (above if same_sign else below).append(self._powers[factor][step])
                power -= step if same_sign else -step
        if above:
            return above, below
        return None if self._one is None else ([self._one], below)

    def encode(self, terms: Sequence[Term]) -> list[int] | None:
        """Return the sentence with these terms in order, or None if one cannot be spelled."""
        tokens: list[int] = []
        for term in terms:
            if (spelled := self.spell(term)) is None:
                return None
            above, below = spelled
            signs = [PLUS] + [TIMES] * (len(above) - 1) + [OVER] * len(below)
            tokens += [t for pair in zip(signs, above + below, strict=True) for t in pair]
        return [START, *tokens[1:], END]

    def decode(self, tokens: Sequence[int]) -> tuple[Term, ...]:
        """Return the distinct terms of a sentence, in order. One cut short ends where it stops."""
        terms: list[Term] = []
        for sign, word in zip(tokens[::2], tokens[1::2], strict=False):
            if sign in (END, PAD) or word not in self.terms:
                break
            term = self.terms[word]
            if sign in (START, PLUS):
                terms.append(term)
            else:
                terms[-1] = multiply(terms[-1], term if sign == TIMES else invert(term))
        return tuple(dict.fromkeys(terms))
