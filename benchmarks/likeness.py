"""Whether an equation with fitted numbers inside its terms is the true one."""

import re

import numpy as np
import sympy

from eqgpt.exports import equations_of
from eqgpt.prediction.system import term_function
from eqgpt.records.record import Record
from eqgpt_core.common.frame import Frame
from eqgpt_core.language.expressions import evaluate, parse, unfold
from eqgpt_core.language.functions import free_parts
from eqgpt_core.language.notation import term_expression
from eqgpt_core.language.terms import Term, as_term, multiplied_out


def skeleton(term: Term) -> str:
    """Return a term with its inner numbers left out, so that sin(2*u) and sin(3.1*u) are alike.

    A power keeps its value to one decimal, and a sine stands for a cosine too unless its argument
    is bare. A free function is `f` of its axis.
    """

    def text(part: sympy.Expr) -> str:
        if part.is_number:
            return "#"
        if part.is_Symbol:
            return part.name
        if part.is_Pow:
            return f"({text(part.base)})^{float(part.exp):.1f}"
        inner = sorted({text(each) for each in part.args} - ({"#"} if part.is_Mul else set()))
        if part.is_Add or part.is_Mul:
            return ("+" if part.is_Add else "*").join(inner)
        name = "f" if free_parts(part) else part.func.__name__
        name = "sin" if name == "cos" and not part.args[0].is_Symbol else name
        return (
            f"{name}({re.sub(r'^#[+]', '', ','.join(inner)) if name == 'sin' else ','.join(inner)})"
        )

    return text(term_expression(term))


def skeletons(text: str, frame: Frame | None = None) -> set[str]:
    products = sympy.Add.make_args(multiplied_out(parse(text, frame)))
    return {skeleton(as_term(product)[0]) for product in products}


def difference(result: Record, truth: str, values: dict[str, np.ndarray]) -> float:
    """Return how far a result's right side is from the true one at some points, as a share of it.

    `truth` is in the result's roles. `values` has the axes, fields and derivatives there.
    """
    roles, (left, *_) = result.frame.roles, (found := equations_of(result)[0][0])
    true = evaluate(unfold(parse(truth), roles), values, np)
    ours = sum(c * term_function(term, roles)(values) for term, c in found.items())
    right = true - term_function(left, roles)(values)
    return float(np.linalg.norm(ours - true) / np.linalg.norm(right))
