"""A compartmental model: one immutable definition, from which everything else is worked out."""

import graphlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeAlias

import sympy as sp

from epilab.messages import EpilabError, listed, unknown
from epilab.model.flows import Flow, flows_in, net_rates
from epilab.model.rates import RESERVED, TIME, is_name, parse_rate
from epilab.model.typesetting import aligned, latex_name, latex_rate

MAX_COMPARTMENTS = 200
MAX_FLOWS = 2000

Named = tuple[tuple[str, sp.Expr], ...]
Text: TypeAlias = str | float | sp.Expr


@dataclass(frozen=True, repr=False)
class Model:
    """Compartments and the flows between them. Make one with `from_flows` or `from_equations`.

    >>> sir = Model.from_flows(
    ...     [("S", "I", "beta*S*I/N"), ("I", "R", "gamma*I")],
    ...     infected=["I"], where={"N": "S + I + R"})
    >>> sir.compartments, sir.parameters
    (('S', 'I', 'R'), ('beta', 'gamma'))
    >>> sir.equations["R"]
    I*gamma
    """

    compartments: tuple[str, ...]
    infected: tuple[str, ...]
    flows: tuple[Flow, ...]
    _where: Named
    _new_infections: Named | None
    # What the author typed, with the `where` names left in, is kept for display.
    _typed_equations: Named
    _typed_where: Named
    _typed_flows: tuple[Flow, ...] | None

    @classmethod
    def from_flows(
        cls,
        flows: Iterable[tuple[str | None, str | None, Text]],
        infected: Iterable[str] = (),
        where: Mapping[str, Text] | None = None,
        new_infections: Mapping[str, Text] | None = None,
    ) -> "Model":
        """A model from (source, target, rate) triples. None is the outside: births and deaths.

        `infected` lists the compartments that carry the infection, `where` names expressions,
        and `new_infections` overrides the rule for which flows count as new infections.
        """
        triples = _triples(flows)
        names = _compartments(name for triple in triples for name in triple[:2] if name is not None)
        typed_where, meanings = _definitions(where, names)
        expanded = tuple(Flow(a, b, parse_rate(rate, meanings)) for a, b, rate in triples)
        typed = tuple(Flow(a, b, parse_rate(rate)) for a, b, rate in triples)
        _refuse_joined_names(typed, names, meanings)
        ill = _infected(infected, names)
        return cls(
            names,
            ill,
            expanded,
            tuple(meanings.items()),
            _overrides(new_infections, ill, meanings),
            tuple(net_rates(typed, names).items()),
            typed_where,
            typed,
        )

    @classmethod
    def from_equations(
        cls,
        equations: Mapping[str, Text],
        infected: Iterable[str] = (),
        where: Mapping[str, Text] | None = None,
        new_infections: Mapping[str, Text] | None = None,
    ) -> "Model":
        """A model from each compartment's derivative. The flows are found by matching terms."""
        if not isinstance(equations, Mapping):
            raise EpilabError("Give the equations as a dict, such as {'S': '-beta*S*I', ...}.")
        names = _compartments(equations)
        typed_where, meanings = _definitions(where, names)
        ill = _infected(infected, names)
        expanded = {name: parse_rate(text, meanings) for name, text in equations.items()}
        typed = {name: parse_rate(text) for name, text in equations.items()}
        _refuse_joined_names(flows_in(typed, ill), names, meanings)
        return cls(
            names,
            ill,
            flows_in(expanded, ill),
            tuple(meanings.items()),
            _overrides(new_infections, ill, meanings),
            tuple(typed.items()),
            typed_where,
            None,
        )

    @cached_property
    def state(self) -> tuple[sp.Symbol, ...]:
        """The compartments as SymPy symbols."""
        return tuple(map(sp.Symbol, self.compartments))

    @cached_property
    def parameters(self) -> tuple[str, ...]:
        """Every name in the rates that is not a compartment or time, in alphabetical order."""
        rates = [flow.rate for flow in self.flows] + [r for _, r in self._new_infections or ()]
        symbols = {symbol for rate in rates for symbol in rate.free_symbols}
        return tuple(sorted(map(str, symbols - {TIME, *self.state})))

    @property
    def equations(self) -> dict[str, sp.Expr]:
        """Each compartment's derivative, with the `where` names written out."""
        return net_rates(self.flows, self.compartments)

    @property
    def where(self) -> dict[str, sp.Expr]:
        """The named expressions."""
        return dict(self._where)

    @property
    def new_infections(self) -> dict[str, sp.Expr] | None:
        """The terms that the author declared to be new infections, if any were."""
        return None if self._new_infections is None else dict(self._new_infections)

    @property
    def written_as_flows(self) -> bool:
        """Whether the author gave the flows, or they were found in the equations."""
        return self._typed_flows is not None

    @property
    def written_flows(self) -> tuple[Flow, ...]:
        """The flows for display, with the `where` names left in where that is possible."""
        if self._typed_flows is not None:
            return self._typed_flows
        short = {value: sp.Symbol(name) for name, value in self._where}
        return tuple(replace(flow, rate=flow.rate.xreplace(short)) for flow in self.flows)

    @cached_property
    def uses_time(self) -> bool:
        """Whether any rate contains t."""
        return any(flow.rate.has(TIME) for flow in self.flows)

    def jacobian(self) -> sp.Matrix:
        """The derivative of each equation (rows) by each compartment (columns)."""
        return sp.Matrix(list(self.equations.values())).jacobian(self.state)

    def latex(self) -> str:
        """The equations as LaTeX, ready to paste into a report."""
        sides = [(rf"\frac{{d{latex_name(n)}}}{{dt}}", rate) for n, rate in self._typed_equations]
        sides += [(latex_name(name), value) for name, value in self._typed_where]
        return aligned((left, latex_rate(right, self.compartments)) for left, right in sides)

    def __hash__(self) -> int:
        # Every run looks its model up in a cache, and hashing each rate would slow a fit.
        return hash((self.compartments, self.parameters))

    def _repr_latex_(self) -> str:
        return f"$${self.latex()}$$"

    def __repr__(self) -> str:
        lines = [f"{name}' = {rate}" for name, rate in self._typed_equations]
        return "\n".join(lines + [f"{name} = {value}" for name, value in self._typed_where])


def require_model(model: object) -> None:
    """Refuse a first argument that is not a model."""
    if not isinstance(model, Model):
        raise EpilabError(
            "The first argument must be a model, made by Model.from_flows or "
            f"Model.from_equations, not a {type(model).__name__}."
        )


def _triples(
    flows: Iterable[tuple[str | None, str | None, Text]],
) -> list[tuple[str | None, str | None, Text]]:
    triples = []
    for flow in flows:
        if not isinstance(flow, tuple | list) or len(flow) != 3:
            raise EpilabError(
                f"A flow is (source, target, rate), such as ('I', 'R', 'gamma*I'), not {flow!r}."
            )
        if flow[0] == flow[1]:
            raise EpilabError(
                f"The flow {flow!r} ends where it starts. Births come from None, and deaths go to "
                "None: (None, 'S', 'mu*N')."
            )
        triples.append((flow[0], flow[1], flow[2]))
        if len(triples) > MAX_FLOWS:
            raise EpilabError(f"A model may have {MAX_FLOWS:,} flows. Merge some of them.")
    return triples


def _check_name(name: object) -> str:
    if not isinstance(name, str) or not is_name(name):
        raise EpilabError(
            f"{name!r} cannot be a name. Begin with a letter, and go on with letters, digits "
            "and '_', as in 'I_mild'."
        )
    if name in RESERVED:
        raise EpilabError(f"In a rate, {name!r} is {RESERVED[name]}. Choose another name.")
    return name


def _compartments(names: Iterable[object]) -> tuple[str, ...]:
    unique = tuple(dict.fromkeys(map(_check_name, names)))
    if not 0 < len(unique) <= MAX_COMPARTMENTS:
        raise EpilabError(
            f"A model needs between 1 and {MAX_COMPARTMENTS} compartments, not {len(unique):,}."
        )
    return unique


def _infected(infected: Iterable[str], compartments: Sequence[str]) -> tuple[str, ...]:
    names = tuple(dict.fromkeys([infected] if isinstance(infected, str) else infected))
    for name in names:
        if name not in compartments:
            raise unknown("compartment", name, compartments)
    # A set has no order of its own, and the rows of F and V must not vary from run to run.
    return tuple(sorted(names, key=compartments.index)) if isinstance(infected, set) else names


def _definitions(
    where: Mapping[str, Text] | None, compartments: Sequence[str]
) -> tuple[Named, dict[str, sp.Expr]]:
    """The `where` expressions as typed, and written out in compartments and parameters."""
    where = where or {}
    if not isinstance(where, Mapping) or len(where) > MAX_FLOWS:
        raise EpilabError(
            f"Give `where` as a dict of at most {MAX_FLOWS:,} names, such as {{'N': 'S + I + R'}}."
        )
    typed = {_check_name(name): parse_rate(text) for name, text in where.items()}
    if clash := [name for name in typed if name in compartments]:
        raise EpilabError(f"{listed(clash)} is both a compartment and in `where`. Rename one.")
    needs = {
        name: sorted({str(s) for s in typed[name].free_symbols} & set(typed)) for name in typed
    }
    meanings: dict[str, sp.Expr] = {}
    try:
        for name in graphlib.TopologicalSorter(needs).static_order():
            meanings[name] = parse_rate(where[name], meanings)
    except graphlib.CycleError as cycle:
        raise EpilabError(
            f"The definitions in `where` go round in a circle: {' -> '.join(cycle.args[1])}. "
            "Write one of them in compartments and parameters alone."
        ) from None
    return tuple(typed.items()), meanings


def _overrides(
    terms: Mapping[str, Text] | None, infected: Sequence[str], where: Mapping[str, sp.Expr]
) -> Named | None:
    if terms is None:
        return None
    if not isinstance(terms, Mapping):
        raise EpilabError("Give new_infections as a dict, such as {'E': 'beta*S*I/N'}.")
    for name in terms:
        if name not in infected:
            raise unknown("infected compartment", name, infected)
    return tuple((name, parse_rate(text, where)) for name, text in terms.items())


def as_product(name: str, known: Iterable[str]) -> list[str] | None:
    """Split a name into two or more known ones, if that can be done.

    >>> as_product("betaSI", ["S", "I", "beta"])
    ['beta', 'S', 'I']
    """
    others = [other for other in known if other != name]
    splits: dict[int, list[str]] = {0: []}
    for place in range(len(name)):
        for other in others if place in splits else ():
            if name.startswith(other, place):
                splits.setdefault(place + len(other), [*splits[place], other])
    return splits.get(len(name))


def _refuse_joined_names(
    flows: Iterable[Flow], compartments: Sequence[str], where: Mapping[str, sp.Expr]
) -> None:
    """Catch beta*SI. A parameter such as VE is left alone when the flow's source is there too."""
    for flow in flows:
        names = {str(symbol) for symbol in flow.rate.free_symbols}
        if flow.source is None or flow.source in names:
            continue
        for name in sorted(names - {*compartments, *where}):
            parts = as_product(name, compartments)
            if parts and flow.source in parts:
                raise EpilabError(
                    f"In the flow {flow}, {name!r} reads as one name. To multiply, write "
                    f"{'*'.join(parts)}. If it is a parameter, give it another name."
                )
