"""Flows between compartments, and how to find them in a system of equations."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from itertools import product
from math import prod

import sympy as sp

from epilab.messages import EpilabError

MAX_TERMS = 5000


@dataclass(frozen=True)
class Flow:
    """People move from `source` to `target` at `rate`. None is the world outside the model."""

    source: str | None
    target: str | None
    rate: sp.Expr

    def __str__(self) -> str:
        return f"{self.source or ''} -> {self.target or ''}".strip()


def net_rates(flows: Iterable[Flow], compartments: Iterable[str]) -> dict[str, sp.Expr]:
    """Each compartment's derivative: what flows in, less what flows out."""
    terms: dict[str | None, list[sp.Expr]] = defaultdict(list)
    for flow in flows:
        terms[flow.source].append(-flow.rate)
        terms[flow.target].append(flow.rate)
    return {name: sp.Add(*terms[name]) for name in compartments}


def at_zero(expression: sp.Expr, empty: Iterable[sp.Symbol]) -> sp.Expr:
    """The expression with some compartments empty. Nobody meets nobody, so 0/0 counts as 0.

    >>> S, I = sp.symbols("S I")
    >>> at_zero(S * I / (S + I) + 1, [S, I])
    1
    """
    zeros = dict.fromkeys(empty, sp.S.Zero)

    def visit(part: sp.Expr) -> sp.Expr:
        if not part.args:
            return zeros.get(part, part)
        arguments = [visit(argument) for argument in part.args]
        if part.is_Mul and any(argument == 0 for argument in arguments):
            return sp.S.Zero
        if part.is_Pow and arguments[0] == 0 and not arguments[1].could_extract_minus_sign():
            return sp.S.Zero  # an unknown power, as in I^p, is taken to be positive
        return part if tuple(arguments) == part.args else part.func(*arguments)

    return visit(expression)


def reachable(links: Iterable[tuple[str | None, str | None]], start: Iterable[str]) -> set[str]:
    """The compartments that chains of (from, to) links lead to, the starting ones included."""
    links, found = list(links), set(start)
    while more := {b for a, b in links if a in found and b is not None and b not in found}:
        found |= more
    return found


def is_remainder(expression: sp.Expr, state: Collection[sp.Symbol]) -> bool:
    """Whether a sum reads as "what is left", like 1 - p or N - I - R, and so is positive."""
    if not expression.is_Add:
        return False
    taken = [-term for term in expression.args if term.could_extract_minus_sign()]
    whole = [term for term in expression.args if not term.could_extract_minus_sign()]
    if len(whole) != 1 or whole[0] in state:
        return False
    return bool(whole[0].is_number) or all(term in state for term in taken)


def signed_terms(expression: sp.Expr, state: Collection[sp.Symbol]) -> list[sp.Expr]:
    """Multiply out into terms whose sign is that of their numeric factor.

    Denominators and remainders such as (1 - p) stay whole.
    """
    if expression.is_Add:
        return [term for part in expression.args for term in signed_terms(part, state)]
    if not expression.is_Mul:
        return [expression]
    choices = []
    for factor in expression.args:
        if is_remainder(factor, state) or not factor.is_Add:
            choices.append([(factor,)])
        elif is_remainder(-factor, state):
            choices.append([(sp.S.NegativeOne, -factor)])
        else:
            choices.append([(term,) for term in signed_terms(factor, state)])
    if prod(map(len, choices)) > MAX_TERMS:
        raise EpilabError(
            f"A rate multiplies out to more than {MAX_TERMS:,} terms. Use fewer brackets of sums."
        )
    terms = [sp.Mul(*(part for parts in choice for part in parts)) for choice in product(*choices)]
    return [part for term in terms for part in sp.Add.make_args(term)]


def flows_in(equations: Mapping[str, sp.Expr], infected: Collection[str]) -> tuple[Flow, ...]:
    """Pair each gain in one equation with the matching loss in another.

    The flows always add up to the equations. A term with no partner is an inflow or an outflow.
    """
    state = [sp.Symbol(name) for name in equations]
    by_shape: dict[sp.Expr, dict[str, list[sp.Expr]]] = defaultdict(lambda: defaultdict(list))
    for name, equation in equations.items():
        for term in signed_terms(equation, state):
            if term != 0:
                constant, shape = term.as_independent(*state, as_Add=False)
                by_shape[shape][name].append(constant)

    rates: dict[tuple[str | None, str | None], list[sp.Expr]] = defaultdict(list)
    for shape, constants in by_shape.items():
        # Where a contact uses up a cell and a virus alike, it is the cell that becomes infected.
        ordered = dict(sorted(constants.items(), key=lambda item: item[0] in infected))
        if len(shape.free_symbols & set(state)) > 1:
            ordered = {name: _netted(terms, state) for name, terms in ordered.items()}
        for source, target, constant in _paired(ordered, constant_flow=shape == 1):
            rates[source, target].append(constant * shape)
    return tuple(
        Flow(source, target, sp.factor_terms(sp.Add(*terms)))
        for (source, target), terms in rates.items()
    )


def _netted(terms: list[sp.Expr], state: Collection[sp.Symbol]) -> list[sp.Expr]:
    """Read beta - eps*beta as the one term (1 - eps)*beta, not as two opposite flows."""
    if len({term.could_extract_minus_sign() for term in terms}) == 1:
        return terms
    return [term for term in signed_terms(sp.factor(sp.Add(*terms)), state) if term != 0]


def _paired(
    constants: Mapping[str, list[sp.Expr]], constant_flow: bool
) -> list[tuple[str | None, str | None, sp.Expr]]:
    gains: list[tuple[str, sp.Expr]] = []
    losses: dict[tuple[str, sp.Expr], sp.Expr] = {}  # (source, loss) -> the share not yet claimed
    for name, terms in constants.items():
        for term in terms:
            if term.as_coeff_Mul()[0] < 0:
                key = (name, sp.Mul(-1, *sp.Mul.make_args(term)))
                losses[key] = losses.get(key, sp.S.Zero) + 1
            else:
                gains.append((name, term))

    def claim(target: str, gain: sp.Expr, exactly: bool) -> str | None:
        for (source, loss), left in losses.items():
            if source == target or left == 0 or (exactly and gain != loss):
                continue
            share = gain / loss
            if not share.is_number and (constant_flow or loss.is_number):
                continue
            after = sp.expand(left - share)
            if not sp.denom(share).free_symbols and not after.is_negative:
                losses[source, loss] = after
                return source
        return None

    sources = [claim(target, gain, exactly=True) for target, gain in gains]
    pairs: list[tuple[str | None, str | None, sp.Expr]] = [
        (source or claim(target, gain, exactly=False), target, gain)
        for source, (target, gain) in zip(sources, gains, strict=True)
    ]
    return pairs + [(name, None, loss * left) for (name, loss), left in losses.items() if left != 0]
