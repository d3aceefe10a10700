"""Which terms of a model are new infections, and the matrices F and V that follow."""

from dataclasses import dataclass
from functools import lru_cache, partial

import sympy as sp

from epilab.messages import EpilabError, listed
from epilab.model.flows import Flow, at_zero, is_remainder
from epilab.model.model import Model

_OVERRIDE = "new_infections={'<infected compartment>': '<rate>'}"


@dataclass(frozen=True)
class Infections:
    """The rate of new infections into each infected compartment, and who catches them."""

    rates: dict[str, sp.Expr]
    susceptible: tuple[str, ...]
    notes: tuple[str, ...]


def new_infections(model: Model) -> Infections:
    """A new infection is a flow from an uninfected compartment into an infected one, whose
    rate is 0 when no one is infected. Progression and shedding are transitions."""
    if not model.infected:
        raise EpilabError(
            "The model does not say which compartments are infected. Add infected=['I'], say, "
            "where you define it."
        )
    infected = list(map(sp.Symbol, model.infected))
    entering = [
        f for f in model.flows if f.target in model.infected and f.source not in model.infected
    ]
    notes = _unlisted(model, entering)
    if model.new_infections is not None:
        rates = {name: model.new_infections.get(name, sp.S.Zero) for name in model.infected}
        for name, rate in rates.items():
            if at_zero(rate, infected) != 0:
                raise EpilabError(
                    f"The new infections into {name}, {rate}, go on when no one is infected. "
                    "List the compartments that cause them in infected=[...]."
                )
        return Infections(rates, _susceptible(model, list(rates.values()), entering), notes)

    caused = [
        Flow(flow.source, flow.target, rate)
        for flow in entering
        if (rate := flow.rate - at_zero(flow.rate, infected)) != 0
    ]
    chosen = [flow for flow in caused if flow.source is not None]
    # A model may leave its susceptibles out, as in I' = beta*(N - I)*I/N - gamma*I.
    contacts = [flow for flow in caused if flow.source is None and _is_contact(flow, model)]
    if chosen and contacts and not model.written_as_flows:
        raise EpilabError(
            f"Which terms are new infections? {contacts[0].rate} in the equation of "
            f"{contacts[0].target} may or may not be one. Say so with {_OVERRIDE}."
        )
    chosen = chosen or contacts
    if not chosen:
        raise EpilabError(
            f"No flow into {listed(model.infected)} looks like a new infection. Check that "
            f"infected=[...] lists all who carry it, or say which terms are new: {_OVERRIDE}."
        )
    peopled = {name for f in model.flows if f.source and f.target for name in (f.source, f.target)}
    notes += tuple(
        f"The inflow {flow.rate} to {flow.target} comes from no compartment, so it counts as a "
        f"transition. If it is a new infection, as at birth, say so with {_OVERRIDE}."
        for flow in caused
        if flow not in chosen and (flow in contacts or flow.target in peopled)
    )
    rates = {n: sp.Add(*(f.rate for f in chosen if f.target == n)) for n in model.infected}
    return Infections(rates, _susceptible(model, list(rates.values()), chosen), notes)


def _is_contact(flow: Flow, model: Model) -> bool:
    healthy = [s for s in model.state if str(s) not in model.infected]
    return any(
        factor in healthy or (is_remainder(factor, model.state) and factor.has(*model.state))
        for term in sp.Add.make_args(sp.factor_terms(flow.rate))
        for factor in sp.Mul.make_args(term)
    ) or any(is_remainder(-f, model.state) and f.has(*model.state) for f in flow.rate.args)


def _susceptible(model: Model, rates: list[sp.Expr], flows: list[Flow]) -> tuple[str, ...]:
    infected = list(map(sp.Symbol, model.infected))
    sources = {f.source for f in flows if f.rate != at_zero(f.rate, infected)} - {None}
    factors = {str(f) for rate in rates for term in sp.Add.make_args(rate) for f in term.args}
    names = sources or factors
    return tuple(n for n in model.compartments if n in names and n not in model.infected)


def _unlisted(model: Model, entering: list[Flow]) -> tuple[str, ...]:
    """Notes on flows that bring people back to the infected from a compartment not listed so."""
    infected = list(map(sp.Symbol, model.infected))
    return tuple(
        f"The flow {flow} goes on when no one is infected, like a relapse, so R0 leaves it out. "
        f"To count it, add {flow.source!r} to infected=[...]."
        for flow in entering
        if flow.source is not None and at_zero(flow.rate, infected) != 0
    )


@lru_cache(maxsize=64)
def linearised(model: Model, during_outbreak: bool = False) -> list[sp.ImmutableMatrix]:
    """F and V, with the uninfected compartments still as symbols.

    During an outbreak, factors such as 1/N and 1/(1 + a*I) keep the infected in them.
    """
    infected = list(map(sp.Symbol, model.infected))
    new, equations = new_infections(model).rates, model.equations
    held: dict[sp.Expr, sp.Symbol] = {}

    def holding(rate: sp.Expr) -> sp.Expr:
        if rate.is_Add:
            return sp.Add(*map(holding, rate.args))
        if not rate.is_Mul:
            return rate
        return sp.Mul(
            *(
                holding(f) if at_zero(f, infected) == 0 else held.setdefault(f, sp.Dummy())
                for f in rate.args
            )
        )

    def slope(rate: sp.Expr, x: sp.Symbol) -> sp.Expr:
        rate = holding(rate) if during_outbreak else rate
        along = at_zero(rate, [other for other in infected if other != x])
        along = along.replace(
            lambda part: isinstance(part, sp.Min | sp.Max), partial(_near_zero, x)
        )
        at_start = sp.powsimp(along.diff(x), combine="exp").xreplace({x: sp.S.Zero})
        return at_start.xreplace({letter: factor for factor, letter in held.items()})

    parts = [new[n] for n in model.infected], [new[n] - equations[n] for n in model.infected]
    return [
        sp.ImmutableMatrix([[slope(rate, x) for x in infected] for rate in rates])
        for rates in parts
    ]


def _near_zero(x: sp.Symbol, kink: sp.Expr) -> sp.Expr:
    """For small positive I, min(a*I, capacity) is a*I, and max(a*I, 0) is max(a, 0)*I."""
    small = [part for part in kink.args if at_zero(part, [x]) == 0]
    if not kink.has(x) or not small or (isinstance(kink, sp.Max) and len(small) < len(kink.args)):
        return kink
    return x * kink.func(*(at_zero(part.diff(x), [x]) for part in small))
