"""The disease-free state at which R0 is taken."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import sympy as sp

from epilab.analysis.elimination import Solution
from epilab.analysis.populations import is_conserved, populations, size_parameter
from epilab.analysis.stability import is_stable, spectrum
from epilab.analysis.steady_states import flows_with, free_in, steady_states, substituted
from epilab.messages import EpilabError, listed, notice, unknown
from epilab.model.flows import Flow, at_zero, net_rates, reachable
from epilab.model.model import Model
from epilab.model.observables import level
from epilab.model.values import as_dict, number
from epilab.numerics.tableau import fraction


def ask_for_state(reason: str, names: Sequence[object]) -> EpilabError:
    """The error that asks for `disease_free`."""
    example = ", ".join(f"{str(name)!r}: ..." for name in names)
    return EpilabError(
        f"{reason} Give the population before the outbreak: disease_free={{{example}}}."
    )


def disease_free_state(
    model: Model, values: Solution, given: Any, susceptible: Sequence[str], needed: set[str]
) -> Solution:
    """Values for the uninfected compartments in `needed`. One left open maps to itself."""
    known = _given(model, given, values)
    infected = list(map(sp.Symbol, model.infected))
    quiet = [replace(f, rate=at_zero(f.rate, infected)) for f in flows_with(model, values)]
    quiet = [flow for flow in quiet if flow.rate != 0]
    _refuse_imports(quiet, model, {})
    # What a compartment's equation mentions matters too. What merely collects people does not.
    depends = [
        (end, str(symbol))
        for flow in quiet
        for end in (flow.source, flow.target)
        for symbol in flow.rate.free_symbols
    ]
    relevant = reachable(depends, needed | set(susceptible)) - set(model.infected)
    names = [n for n in model.compartments if n in relevant and sp.Symbol(n) not in known]

    # Those who can be reached only by way of the disease, such as the recovered, start at zero.
    links = [(flow.source, flow.target) for flow in model.flows]
    naive = [
        name
        for name in susceptible
        if all(o in reachable(links, [name]) for o in susceptible if name in reachable(links, [o]))
    ]
    naive = [name for name in naive if not _only_after_infection(name, naive, model, quiet)]
    seeds = {*naive, *(str(symbol) for symbol, value in known.items() if value != 0)}
    seeds |= {n for n in names if n not in reachable(links, model.infected)}
    occupied = _filled(quiet, model, seeds)
    known |= {sp.Symbol(name): sp.S.Zero for name in names if name not in occupied}
    names = [name for name in names if name in occupied]

    state = known | _settled(_fixing(quiet, known), names, naive)
    for group in populations(model):
        state |= _closed_group(model, values, group, state, quiet, naive, names)
    _refuse_imports(quiet, model, state)
    return state


def _given(model: Model, given: Any, values: Solution) -> Solution:
    known = {}
    for name, value in as_dict(
        {} if given is None else given, "disease_free", "{'S': 999}"
    ).items():
        if name not in model.compartments:
            raise unknown("compartment", name, model.compartments)
        if isinstance(value, str | sp.Expr):
            size = substituted(level(model, value), values)
        else:
            size = sp.Rational(fraction(number(value, f"The disease-free value of {name!r}")))
        if size.is_negative or (name in model.infected and size != 0):
            raise EpilabError(
                f"{name} = {value} cannot be part of a disease-free state: no compartment is "
                "negative, and the infected ones are 0. Leave those out."
            )
        if name not in model.infected:
            known[sp.Symbol(name)] = size
    return known


def _fixing(flows: Sequence[Flow], known: Solution) -> list[Flow]:
    zeros = [symbol for symbol, value in known.items() if value == 0]
    return [replace(flow, rate=at_zero(flow.rate, zeros).xreplace(known)) for flow in flows]


def _filled(flows: Sequence[Flow], model: Model, seeds: set[str]) -> set[str]:
    """The compartments that hold someone, once the seeds do."""
    while True:
        empty = [symbol for symbol in model.state if str(symbol) not in seeds]
        more = {f.target for f in flows if f.target and at_zero(f.rate, empty) != 0} - seeds
        if not more:
            return seeds
        seeds = seeds | more


def _only_after_infection(name: str, naive: list[str], model: Model, quiet: Sequence[Flow]) -> bool:
    """Whether people come here by recovering, and go on to a class that needs no infection."""
    recovered = {flow.target for flow in model.flows if flow.source in model.infected}
    onward = reachable([(flow.source, flow.target) for flow in quiet], [name])
    return name in recovered and any(
        other in onward and other not in recovered for other in naive if other != name
    )


def _settled(flows: Sequence[Flow], names: Sequence[str], naive: Sequence[str]) -> Solution:
    """The steady state that the uninfected population tends to. All zero if there is none."""
    symbols = list(map(sp.Symbol, names))
    states = steady_states(flows, names)
    if not states:
        return dict.fromkeys(symbols, sp.S.Zero)

    def occupied(state: Solution, among: Sequence[str]) -> int:
        return sum(state.get(sp.Symbol(name), 0) != 0 for name in among)

    most = max(occupied(state, naive) for state in states)
    states = [state for state in states if occupied(state, naive) == most]
    if len(states) > 1 and all(value.is_number for s in states for value in s.values()):
        jacobian = sp.Matrix(list(net_rates(flows, names).values())).jacobian(symbols)
        states = [s for s in states if is_stable(spectrum(jacobian.xreplace(s)))] or states
    if len(states) > 1:
        raise ask_for_state(f"The model has {len(states)} disease-free states.", names)
    return states[0]


def _closed_group(
    model: Model,
    values: Solution,
    group: list[str],
    state: Solution,
    quiet: Sequence[Flow],
    naive: Sequence[str],
    solved: Sequence[str],
) -> Solution:
    """Settle a group whose make-up the equations leave open: everyone is susceptible."""
    members = [sp.Symbol(name) for name in group if name in solved]
    first = [symbol for symbol in members if str(symbol) in naive]
    within = [flow for flow in quiet if flow.source in group or flow.target in group]
    leaving = [flow for flow in within if flow.source in naive and flow.target is not None]
    everyone = sp.Add(*map(sp.Symbol, group))
    part = {symbol: state[symbol] for symbol in members}
    born = any(flow.source is None for flow in within)
    if first and all(state[symbol] == 0 for symbol in first):
        inflows = [flow.rate for flow in within if flow.source is None]
        constant_births = any(at_zero(rate, model.state) != 0 for rate in inflows)
        if born and (constant_births or any(value != 0 for value in part.values())):
            if any(flow.source is None and flow.target in naive for flow in within):
                raise ask_for_state("Without the disease, the population never settles.", first)
            return {}  # everyone is protected from birth
        if born and leaving:
            raise ask_for_state("The population has no disease-free equilibrium.", members)
        part = {symbol: symbol if symbol in first else sp.S.Zero for symbol in members}
    named = [symbol for symbol in first if str(symbol)[0] in "Ss"]
    if len(free_in(part)) > 1 and len(named) == 1 and not leaving:
        # A class such as V, which nothing fills, is empty unless the user says otherwise.
        first, part = named, {symbol: symbol if symbol in named else sp.S.Zero for symbol in part}
    free = free_in(part)
    if not free or not first:
        return {}
    if all(value == 0 for symbol, value in part.items() if symbol not in first):
        message = f"R0 assumes that everyone is susceptible at first, in {listed(map(str, first))}."
    else:
        message = f"R0 assumes that {listed(map(str, members))} have settled into balance."
    size = size_parameter(model, group)
    if size is not None and len(free) == 1 and (not born or is_conserved(everyone, within, group)):
        [scale] = sp.solve(sp.Add(*part.values()) - size.xreplace(values), free[0])
        part = {symbol: sp.factor(v.xreplace({free[0]: scale})) for symbol, v in part.items()}
        message = f"{message[:-1]}, and that the population is {size}."
    notice(f"{message} To change that, give disease_free={{...}}.")
    return part


def _refuse_imports(quiet: Sequence[Flow], model: Model, state: Solution) -> None:
    for flow, fixed in zip(quiet, _fixing(quiet, state), strict=True):
        if flow.target in model.infected and fixed.rate != 0 and not _unsolved(fixed, model, state):
            raise EpilabError(
                f"The flow {flow} brings in infected people when no one is infected, so there is "
                "no disease-free state and no R0. Set that flow to 0, or add its source to "
                "infected=[...]."
            )


def _unsolved(flow: Flow, model: Model, state: Solution) -> bool:
    return any(symbol not in state for symbol in flow.rate.free_symbols & set(model.state))
