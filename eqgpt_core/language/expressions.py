"""Expressions on the jet of a field: parsing, differentiation and evaluation.

A derivative such as `u_xt` is a plain symbol, and `total_derivative` is the one routine that
knows how symbols follow from each other. Compound words (`(u*u_x)_x`, `Laplace(u)`) stay folded
until `unfold` writes them out. Typed text is parsed here and never evaluated as code.
"""

import math
import operator
import re
from collections.abc import Callable, Mapping
from functools import lru_cache, reduce
from typing import Any

import numpy as np
import sympy

from ..common.errors import InputError
from ..common.frame import AXIS_ROLES, FIELD_ROLES, Frame, split_jet
from .functions import FREE, PARAMETER, absolute, free, free_parts

D = sympy.Function("D")  # D(f, x, x) is (f)_xx
Laplace = sympy.Function("Laplace")
BiLaplace = sympy.Function("BiLaplace")
div, grad = sympy.Function("div"), sympy.Function("grad")  # only ever as div(a*grad(b))
_ELEMENTARY = ("sin", "cos", "sinh", "cosh", "tanh", "exp", "log", "sqrt")
FUNCTIONS = {name: getattr(sympy, name) for name in _ELEMENTARY}
FUNCTIONS |= {"abs": absolute, "tan": sympy.tan}
FUNCTIONS |= {"Laplace": Laplace, "BiLaplace": BiLaplace, "div": div, "grad": grad}
_TOKEN = re.compile(r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?|[^\W\d]\w*|\*\*|\S")
MAX_LENGTH, _MAX_DEPTH, MAX_POWER, _MAX_ORDER = 2000, 20, 12, 10


def jet(field: str, axes: str = "") -> sympy.Symbol:
    """Return the symbol of a field's derivative along `axes`, in whatever order they are given."""
    ordered = "".join(sorted(axes, key=AXIS_ROLES.index))
    return sympy.Symbol(f"{field}_{ordered}" if axes else field)


def total_derivative(expression: sympy.Expr, axis: str) -> sympy.Expr:
    result = expression.diff(sympy.Symbol(axis))
    for symbol in expression.free_symbols:
        if parts := split_jet(symbol.name):
            result += expression.diff(symbol) * jet(parts[0], parts[1] + axis)
    return result


def unfold(expression: sympy.Expr, roles: str) -> sympy.Expr:
    """Write compound words out. Laplacians run over the space axes among `roles`."""
    if not expression.args:
        return expression
    first, *rest = (unfold(argument, roles) for argument in expression.args)
    if expression.func == D:
        return reduce(total_derivative, map(str, rest), first)
    if expression.func in (Laplace, BiLaplace):
        for _ in range(1 if expression.func == Laplace else 2):
            pure = [reduce(total_derivative, 2 * a, first) for a in roles if a != "t"]
            first = sympy.Add(*pure)
        return first
    if expression.func == div:
        return sympy.Add(*(total_derivative(_along(first, a), a) for a in roles if a != "t"))
    return expression.func(first, *rest)


def _along(vector: sympy.Expr, axis: str) -> sympy.Expr:
    return vector.replace(grad, lambda inner: total_derivative(inner, axis))


def _is_scalar(expression: sympy.Expr) -> bool:
    """Return whether every grad stands in a div, as one factor of each of its summands."""
    if expression.func != div:
        return expression.func != grad and all(map(_is_scalar, expression.args))
    for summand in sympy.Add.make_args(expression.args[0]):
        factors = sympy.Mul.make_args(summand)
        scalars = [factor.args[0] if factor.func == grad else factor for factor in factors]
        if sum(factor.func == grad for factor in factors) != 1 or not all(map(_is_scalar, scalars)):
            return False
    return True


def evaluate(expression: sympy.Expr, values: Mapping[str, Any], library: Any) -> Any:
    """Evaluate an unfolded expression on arrays; `library` is numpy or torch."""
    return as_function(expression, library)(values)


@lru_cache(maxsize=20_000)
def as_function(expression: sympy.Expr, library: Any) -> Callable[[Mapping[str, Any]], Any]:
    """Return a function of the symbols' values. It is made of closures, and no text is run."""
    if expression.is_number:
        number = float(expression)
        return lambda _: number
    if expression.is_Symbol:
        return operator.itemgetter(expression.name)
    first, *rest = (as_function(argument, library) for argument in expression.args)
    if expression.is_Pow and expression.exp.is_Integer:
        power = int(expression.exp)
        return lambda values: integer_power(first(values), power)
    if parts := free_parts(expression):
        return lambda values: values[f"Free{parts[0]}"](first(values), parts[1])
    if expression.is_Pow and not expression.exp.is_Rational and library is np:
        # Noise may take a small positive field below zero, where a real power has no value.
        return lambda values: np.maximum(first(values), 1e-300) ** rest[0](values)
    if not rest:
        function = getattr(library, expression.func.__name__)
        return lambda values: function(first(values))
    join = {sympy.Add: operator.add, sympy.Mul: operator.mul, sympy.Pow: operator.pow}
    operation = join[expression.func]
    return lambda values: reduce(operation, [each(values) for each in rest], first(values))


def integer_power(base: Any, power: int) -> Any:
    """Raise to a power by multiplying: `pow` is some fifty times slower on negative numbers."""
    product = reduce(operator.mul, [base] * abs(power))
    return product if power > 0 else 1 / product


def identifiers(frame: Frame | None) -> dict[str, str]:
    """Return a name fit for an equation, for each role: `Time (s)` becomes `Time`."""
    names: dict[str, str] = {}
    for role, name in (frame.names if frame else {}).items():
        bare = re.sub(r"\W+", "_", re.sub(r"\s*[(\[].*", "", name)).strip("_")
        bare = bare if bare.isidentifier() else role
        while bare in names.values():
            bare += role
        names[role] = bare
    # A field called u_x beside u, or an axis called xx beside x, would read as a derivative.
    for role, name in names.items():
        others = {other: names[other] for other in names if other != role}
        axis = "|".join(others[other] for other in others if other in AXIS_ROLES)
        field = "|".join(others[other] for other in others if other in FIELD_ROLES)
        clash = f"(?:{axis}){{2,}}" if role in AXIS_ROLES else f"(?:{field})(?:_(?:{axis})+)+"
        if re.fullmatch(clash, name):
            while names[role] == name or names[role] in others.values():
                names[role] += "0"
    return names


def parse(text: str, frame: Frame | None = None) -> sympy.Expr:
    """Read `left` or `left = right` as `left - right`. Names are the frame's, or else roles."""
    return Parser(text, frame).equation()


def tokens_of(text: str) -> list[str]:
    """Return the numbers, names and signs of a text, with the first at the end."""
    return _TOKEN.findall(text.replace("\N{MINUS SIGN}", "-"))[::-1]


class Parser:
    """Recursive descent. A space between factors multiplies, so printed equations read back."""

    def __init__(self, text: str, frame: Frame | None) -> None:
        if len(text) > MAX_LENGTH:
            raise InputError(f"the equation is over {MAX_LENGTH} characters long; shorten it")
        self.text, self.internal = text, frame is None
        self.tokens = tokens_of(text)
        self.depth = 0
        names = identifiers(frame) or {role: role for role in AXIS_ROLES + FIELD_ROLES}
        self.axes = {name: role for role, name in names.items() if role in AXIS_ROLES}
        self.fields = {name: role for role, name in names.items() if role in FIELD_ROLES}

    def equation(self) -> sympy.Expr:
        expression = self.sum()
        if self.take("="):
            expression -= self.sum()
        if self.tokens:
            raise self.error(f"unexpected {self.tokens[-1]!r}")
        if expression.has(sympy.zoo, sympy.nan, sympy.oo, sympy.I):
            raise self.error("it divides by zero or is not real")
        if not _is_scalar(expression):
            raise self.error("div and grad go together, as in div(k*grad(u))")
        return expression

    def error(self, cause: str) -> InputError:
        return InputError(f"cannot read {self.text!r}: {cause}; write it like u_t + u*u_x - u_xx")

    def peek(self) -> str:
        return self.tokens[-1] if self.tokens else ""

    def take(self, *options: str) -> str:
        return self.tokens.pop() if self.peek() in options else ""

    def sum(self) -> sympy.Expr:
        total = self.product()
        while self.peek() in ("+", "-"):
            total += self.product()
        return total

    def product(self) -> sympy.Expr:
        product = self.power()
        while True:
            if self.take("/"):
                product /= self.power()
            elif self.take("*") or self.peek() == "(" or self.peek()[:1].isalpha():
                product *= self.power()
            else:
                return product

    def sign(self) -> int:
        sign = 1
        while symbol := self.take("+", "-"):
            sign *= -1 if symbol == "-" else 1
        return sign

    def power(self) -> sympy.Expr:
        sign, base = self.sign(), self.atom()
        if self.take("^", "**"):
            exponent = self.sign() * self.atom()
            varies = any(not PARAMETER.fullmatch(s.name) for s in exponent.free_symbols)
            if varies or (
                exponent.is_number and not (exponent.is_real and abs(exponent) <= MAX_POWER)
            ):
                raise self.error(f"a power must be a number up to {MAX_POWER}")
            exponent = exponent.evalf() if exponent.is_Rational and exponent.q > 2 else exponent
            base = (base.evalf() if base.is_number else base) ** exponent
            if any(p.exp.is_number and abs(p.exp) > MAX_POWER for p in base.atoms(sympy.Pow)):
                raise self.error(f"it has a power above {MAX_POWER}")
        return self.finite(sign * base)

    def atom(self) -> sympy.Expr:
        if not self.tokens:
            raise self.error("it ends too early")
        if self.peek() == "(":
            return self.differentiated(self.bracket())
        token = self.tokens.pop()
        if re.match(r"\.?\d", token, re.ASCII):
            return self.finite(self.number(token))
        if token in self.axes:
            return sympy.Symbol(self.axes[token])
        if token in self.fields:
            return jet(self.fields[token])
        if token in FUNCTIONS:
            return self.differentiated(self.finite(FUNCTIONS[token](self.bracket())))
        for name, role in self.fields.items():
            if token.startswith(f"{name}_") and (axes := self.subscript(token[len(name) :])):
                return jet(role, axes)
        return self.named(token)

    def number(self, token: str) -> sympy.Expr:
        """Return an exact fraction, unless there are as many digits as a fitted number has."""
        digits = len(re.split("[eE]", token)[0])
        return sympy.Float(float(token)) if digits > 16 and "." in token else sympy.Rational(token)

    def named(self, token: str) -> sympy.Expr:
        """Return what a name stands for that is no axis, field, derivative or known function."""
        if self.internal and PARAMETER.fullmatch(token):
            return sympy.Symbol(token)
        if token == "f" and self.peek() == "(":  # any function, as the catalogue writes it
            return self.differentiated(free(token)(self.bracket()))
        if self.internal and (match := FREE.fullmatch(token)):
            return self.differentiated(free(match[1], int(match[2]))(self.bracket()))
        known = ", ".join([*self.fields, *self.axes])
        raise self.error(f"{token!r} is no field, derivative, axis or function (names: {known})")

    def finite(self, part: sympy.Expr) -> sympy.Expr:
        if part.is_number and part.is_real and not math.isfinite(float(part)):
            raise self.error("a number is too large")
        return part

    def bracket(self) -> sympy.Expr:
        self.depth += 1
        if self.depth > _MAX_DEPTH:
            raise self.error("brackets are nested too deeply")
        if not self.take("("):
            raise self.error("a function needs brackets")
        inner = self.sum()
        if not self.take(")"):
            raise self.error("a bracket is not closed")
        self.depth -= 1
        return inner

    def differentiated(self, inner: sympy.Expr) -> sympy.Expr:
        """Apply the subscript that may follow a bracket."""
        if not self.peek().startswith("_"):
            return inner
        token = self.tokens.pop()
        if not (axes := self.subscript(token)):
            raise self.error(f"{token!r} is not a run of axes")
        if inner.is_Symbol or inner.is_number:
            return reduce(total_derivative, axes, inner)
        return D(inner, *map(sympy.Symbol, sorted(axes, key=AXIS_ROLES.index)))

    def subscript(self, text: str) -> str:
        """Return the roles in `_xxt` or `_depth_time`, or nothing if it is no subscript."""
        name = "|".join(map(re.escape, sorted(self.axes, key=len, reverse=True)))
        if not re.fullmatch(f"(?:_?(?:{name})){{1,{_MAX_ORDER}}}", text):
            return ""
        return "".join(self.axes[axis] for axis in re.findall(name, text))
