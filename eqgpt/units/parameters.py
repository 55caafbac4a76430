"""The units of a typed model's constants, from the rule that only like things are added."""

from collections.abc import Iterable
from fractions import Fraction

import sympy

from eqgpt_core.common.frame import Frame, split_jet
from eqgpt_core.language.functions import absolute, free_parts

from .symbols import powers_of, text_of


def parameter_units(laws: Iterable[sympy.Expr], frame: Frame, count: int) -> list[str | None]:
    """Return the unit of each of the constants `Par0`, `Par1`... in equations that are written out.

    It is "" for a pure number, and None if it rests on a unit that the data does not declare.
    A unit is here a sum of symbols, each times its power, so that the conditions are linear.
    """
    declared = {
        role: powers_of(frame.units[n]) for role, n in frame.names.items() if n in frame.units
    }
    bases = {name: sympy.Dummy(name) for powers in declared.values() for name in powers}
    conditions: list[sympy.Expr] = []

    def unit(part: sympy.Expr) -> sympy.Expr:
        if part.is_number:  # a typed number such as 9.81 may have any unit
            return sympy.S.Zero if abs(part) == 1 else sympy.Dummy()
        if part.is_Symbol and (jet := split_jet(part.name)) and jet[1]:
            return unit(sympy.Symbol(jet[0])) - sum(unit(sympy.Symbol(axis)) for axis in jet[1])
        if part.is_Symbol and part.name in declared:
            return sympy.Add(*(bases[name] * power for name, power in declared[part.name].items()))
        if part.is_Symbol:
            return part
        if part.is_Pow and part.exp.is_number:
            return unit(part.base) * sympy.nsimplify(part.exp)
        inner = list(map(unit, part.args))
        if part.is_Mul or part.func == absolute:
            return sympy.Add(*inner)
        if part.is_Add:
            conditions.extend(each - inner[0] for each in inner[1:])
            return inner[0]
        if part.func in (sympy.exp, sympy.sin, sympy.cos, sympy.tanh) or part.is_Pow:
            conditions.append(inner[-1])
        return sympy.Dummy() if part.is_Pow or free_parts(part) else sympy.S.Zero

    for law in laws:
        unit(law)
    constants = sympy.symbols(f"Par:{count}")
    others = sympy.Tuple(*conditions).free_symbols - {*constants, *bases.values()}
    # A term that the user wrote without a constant may hide one, so its condition is left out.
    unknowns = [*sorted(others, key=str), *constants]
    solutions = sympy.linsolve([each for each in conditions if each.has(*unknowns)], unknowns)
    found = list(next(iter(solutions), unknowns))[len(others) :] if unknowns else []
    return [
        text_of({n: Fraction(str(each.coeff(base))) for n, base in bases.items() if each.has(base)})
        if each.free_symbols <= {*bases.values()}
        else None
        for each in found
    ]
