"""A user's own equations, in which every new name is a constant or a free function to be fitted."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import sympy
from sympy.printing.conventions import split_super_sub
from sympy.printing.latex import greek_letters_set

from eqgpt_core.common.errors import InputError
from eqgpt_core.common.frame import Frame, split_jet
from eqgpt_core.language.expressions import FUNCTIONS, Parser, identifiers, tokens_of, unfold
from eqgpt_core.language.functions import PARAMETER, free

from .lookalikes import Lookalike, lookalike
from .spelling import spelled_out
from .unknowns import parameter
from .work import check_work

_MOST_CONSTANTS, _MOST_FUNCTIONS = 30, 4
_BY_T = r"(?:/[\s(]*[d∂]\s*|∂_?)t(?![^\W\d²])|^[^=]*\w_t+\b"


@dataclass
class Names:
    """The names that the equations share. A constant's number is its place in the list."""

    constants: list[str] = field(default_factory=list)
    functions: dict[str, str] = field(default_factory=dict)  # each with its argument's name
    notes: dict[str, str] = field(default_factory=dict)  # for constants that look like more


def split_equations(equation: str | Sequence[str]) -> list[str]:
    """Return the equations of a list, or of one text in which semicolons or lines part them."""
    given = [equation] if isinstance(equation, str) else equation
    if not isinstance(given, list | tuple) or not all(isinstance(each, str) for each in given):
        raise InputError(f"the equation is {equation!r}; give text, such as 'u_t = D*u_xx'")
    texts = [part.strip() for text in given for part in re.split(r"[;\n]", text) if part.strip()]
    if not texts:
        raise InputError("the equation is empty; give one such as 'u_t = D*u_xx'")
    return texts


def read_typed(text: str, frame: Frame, names: Names) -> sympy.Expr:
    """Return `left - right` in role names, and add the new names to `names`."""
    parser = _TypedParser(text, frame, names)
    expression = parser.equation()
    check_work(text, expression, frame.roles)
    parser.check_constants(expression)
    if len(names.constants) > _MOST_CONSTANTS or len(names.functions) > _MOST_FUNCTIONS:
        raise InputError(
            f"give at most {_MOST_CONSTANTS} constants and {_MOST_FUNCTIONS} free functions"
        )
    if clash := set(names.constants) & set(names.functions):
        raise InputError(f"{min(clash)!r} is both a constant and a function; rename one of them")
    return expression


def unknown_of(text: str, frame: Frame) -> str:
    """Return the field that an equation is for: that of its highest derivative, in time if any."""
    expression = unfold(read_typed(text, frame, Names()), frame.roles)
    jets = [parts for s in expression.free_symbols if (parts := split_jet(s.name)) and parts[1]]
    if not jets:
        raise InputError(f"{text!r} has no derivative of a field; write it like u_t = D*u_xx")
    short, text = identifiers(frame), _TypedParser(text, frame, Names()).spelled

    def rank(jet: tuple[str, str]) -> tuple[int, int, int]:
        written = re.search(rf"\b{re.escape(short[jet[0]])}(_|\b)", text)
        return jet[1].count("t"), -(written.start() if written else 0), len(jet[1])

    return frame.names[max(jets, key=rank)[0]]


def _is_coefficient(constant: sympy.Symbol, expression: sympy.Expr) -> bool:
    """Return whether a constant multiplies a derivative, as the speed does in `U_x*u_x`."""
    products = (each for each in expression.atoms(sympy.Mul) if constant in each.args)
    jets = (split_jet(symbol.name) for each in products for symbol in each.free_symbols)
    return any(parts and parts[1] for parts in jets)


class _TypedParser(Parser):
    def __init__(self, text: str, frame: Frame, names: Names) -> None:
        super().__init__(text, frame)
        self.names, self.frame = names, frame
        time = identifiers(frame).get("t")
        # People write dy/dt or y_t whatever their column of times is called.
        if time and "t" not in self.fields | self.axes and re.search(_BY_T, text):
            self.axes["t"] = "t"
        self.spelled = spelled_out(text, self.fields, [*self.axes], time)
        self.tokens = tokens_of(self.spelled)

    def check_constants(self, expression: sympy.Expr) -> None:
        """Refuse a constant that was surely meant as something else, and note one that may be."""
        for number, name in enumerate(self.names.constants):
            if not expression.has(symbol := parameter(number)):
                continue
            if name == "e" and any(power.base == symbol for power in expression.atoms(sympy.Pow)):
                self.names.notes[name] = "'e' was read as a constant; for Euler's, write exp(...)"
            if not (other := self._lookalike(name)):
                continue
            # A whole term that ends in a field's name, as in y_t = -ky, has lost its `*`.
            is_term = symbol in (each.as_coeff_Mul()[1] for each in sympy.Add.make_args(expression))
            is_product = any(other.meant.endswith(f"*{field}") for field in self.fields)
            is_likely = other.is_likely or (is_term and is_product)
            if is_likely and not _is_coefficient(symbol, expression):
                raise self._doubt(name, other.meant)
            self.names.notes[name] = f"{name!r} was read as one constant, and not as {other.meant}"

    def _lookalike(self, name: str) -> Lookalike | None:
        axes = sorted(self.axes, key=lambda axis: self.axes[axis] == "t")
        if name == "t" and "t" in self.axes.values():
            return Lookalike(axes[-1], False)
        return lookalike(name, self.fields, axes, self.names.constants)

    def _doubt(self, name: str, meant: str) -> InputError:
        return InputError(
            f"cannot read {name!r} in {self.text!r}: did you mean {meant}? "
            "If it is a constant, give it another name"
        )

    def power(self) -> sympy.Expr:
        """Read `e^(...)` and `e^x` as exponentials. In `e^2`, as ever, e is a constant."""
        tokens, sign = self.tokens.copy(), self.sign()
        if "e" not in self.fields | self.axes and self.take("e") and self.take("^", "**"):
            direction, is_bracket = self.sign(), self.peek() in ("(", *FUNCTIONS)
            exponent = direction * self.atom()
            if is_bracket or not all(PARAMETER.fullmatch(s.name) for s in exponent.free_symbols):
                return self.finite(sign * sympy.exp(exponent))
        self.tokens = tokens
        return super().power()

    def number(self, token: str) -> sympy.Expr:
        exact = sympy.Rational(token)
        return exact if exact.q <= 2 else sympy.Float(float(token))

    def atom(self) -> sympy.Expr:
        token, following = self.peek(), self.tokens[-2:-5:-1]
        called = len(following) == 3 and following[::2] == ["(", ")"]
        if called and token in self.fields | self.axes and following[1] in self.axes:
            raise self.error(
                f"{token!r} is in the data, so it cannot be a free function; rename the function, "
                f"or write {token} alone for the data"
            )
        return super().atom()

    def named(self, token: str) -> sympy.Expr:
        head, _, subscript = token.partition("_")
        # A mistyped derivative, or one of a field that was not read, must not pass for a constant.
        along = self.subscript(f"_{subscript}") if subscript else ""
        stray = head in self.fields and re.fullmatch("[xyzt]+", subscript)
        if stray or "t" in along or along[1:] or not token.isidentifier():
            if other := self._lookalike(token):
                raise self._doubt(token, other.meant)
            return super().named(token)
        if self.peek() == "(":
            return self.differentiated(self._function(token))
        if token == "pi":
            return sympy.pi
        if token not in self.names.constants:
            self.names.constants.append(token)
        return parameter(self.names.constants.index(token))

    def _function(self, name: str) -> sympy.Expr:
        letters = split_super_sub(name)[0]
        if not re.fullmatch(r"[^\W\d_]+\d*", name) or (
            letters[1:] and letters not in greek_letters_set
        ):
            raise self.error(
                f"{name!r} is no function that we know ({', '.join(FUNCTIONS)}), and a free "
                "function has one letter; put * between a constant and a bracket"
            )
        argument = self.bracket()
        if not argument.is_Symbol or argument.name not in self.frame.names:
            raise self.error(
                f"the free function {name!r} takes one axis or field; put * between a constant "
                "and a bracket"
            )
        given = self.frame.names[argument.name]
        if self.names.functions.setdefault(name, given) != given:
            raise self.error(f"{name!r} is a function of two different things; rename one of them")
        return free(name)(argument)
