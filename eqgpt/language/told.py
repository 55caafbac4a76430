"""What the user tells the search about the equation, checked and put in role names."""

from collections.abc import Iterable, Sequence

from eqgpt_core.common.errors import InputError
from eqgpt_core.common.frame import Frame
from eqgpt_core.language.columns import symbols_of
from eqgpt_core.language.expressions import identifiers
from eqgpt_core.language.knowledge import MAX_TERMS, Knowledge
from eqgpt_core.language.notation import term_text
from eqgpt_core.language.terms import Term, parse_term

Texts = str | Sequence[str] | None  # a list, or one text with commas

_MOST_TEXTS = 50
_HIGHEST = 6  # order of a derivative


def knowledge_of(
    frame: Frame, left: str | None, require: Texts, forbid: Texts, words: Texts, symmetric: Texts
) -> Knowledge:
    roles, lefts = frame.roles, _terms(left, "left", frame)
    if lefts[1:] or any(not any(s[:2] == "u_" for s in symbols_of(t, roles)) for t in lefts):
        raise InputError(
            f"left is {left!r}; give one term with a derivative of the unknown, {frame.fields[0]}"
        )
    space = {frame.names[role]: role for role in roles if role != "t"}
    short = {identifiers(frame)[role]: role for role in space.values()}
    tied = {(short | space).get(name, "") for name in listed(symmetric, "symmetric")}
    if "" in tied or len(tied) == 1:
        raise InputError(
            f"symmetric is {symmetric!r}; give two or three of the space axes {[*space]}"
        )
    known = Knowledge(
        roles,
        lefts[0] if lefts else None,
        _terms(require, "require", frame),
        _terms(forbid, "forbid", frame),
        _terms(words, "words", frame),
        "".join(sorted(tied)),
    )
    if clash := next(filter(known.forbids, known.fixed), None):
        raise InputError(f"{term_text(clash, frame)} is both needed and forbidden; drop one")
    if len(known.required) >= MAX_TERMS:
        raise InputError(f"an equation has at most {MAX_TERMS} terms; require fewer")
    return known


def listed(texts: Texts, option: str) -> list[str]:
    given = [texts] if isinstance(texts, str) else () if texts is None else texts
    if not isinstance(given, Iterable) or not all(isinstance(text, str) for text in given):
        raise InputError(f"{option} is {texts!r}; give text, or a list of texts")
    parts = [part.strip() for text in given for part in text.split(",") if part.strip()]
    if len(parts) > _MOST_TEXTS:
        raise InputError(f"{option} has {len(parts)} entries; give at most {_MOST_TEXTS}")
    return parts


def _terms(texts: Texts, option: str, frame: Frame) -> tuple[Term, ...]:
    terms = []
    for text in listed(texts, option):
        term = parse_term(text, frame)
        if any(len(name[2:]) > _HIGHEST for name in symbols_of(term, frame.roles)):
            raise InputError(f"{option} has {text!r}; derivatives go up to order {_HIGHEST}")
        terms.append(term)
    return tuple(dict.fromkeys(terms))
