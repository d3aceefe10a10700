"""Which terms of a model are new infections."""

from dataclasses import dataclass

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
