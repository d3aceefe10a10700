"""Reproduction numbers by the next-generation matrix.

See van den Driessche and Watmough (2002), Mathematical Biosciences 180, 29-48.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from epilab.analysis.deadline import symbolic
from epilab.analysis.disease_free import ask_for_state, disease_free_state
from epilab.analysis.formulas import generation_formula, no_way_out, radius_formula, tidy
from epilab.analysis.infections import linearised, new_infections
from epilab.analysis.steady_states import exact_values, substituted
from epilab.messages import EpilabError, collected_notices, listed, notice
from epilab.model.model import Model, require_model
from epilab.model.values import Array, constant_values
from epilab.numerics.run import Run


class NextGeneration(NamedTuple):
    """New infections F, transitions V, and K = F V⁻¹, in the order of `model.infected`."""

    F: Any
    V: Any
    K: Any


def next_generation_matrix(
    model: Model,
    params: Mapping[str, float] | None = None,
    *,
    disease_free: Mapping[str, Any] | None = None,
) -> NextGeneration:
    """F, V and F V⁻¹ at the disease-free state: SymPy matrices, or arrays if `params` is given."""
    if params is None:
        with symbolic("the next-generation matrix"):
            new, onward = _at_disease_free(model, None, disease_free)
            return NextGeneration(new, onward, generation_formula(new, onward))
    new, onward = _at_disease_free(model, params, disease_free)
    return _numeric(new, onward, model)


def r0(
    model: Model,
    params: Mapping[str, float] | None = None,
    *,
    disease_free: Mapping[str, Any] | None = None,
) -> Any:
    """The basic reproduction number: a SymPy formula, or a float if `params` is given.

    `disease_free` gives the population before the outbreak, where the model leaves that open.

    >>> sis = Model.from_flows([("S", "I", "beta*S*I"), ("I", "S", "gamma*I")], infected=["I"])
    >>> r0(sis, disease_free={"S": "N"})
    N*beta/gamma
    >>> r0(sis, {"beta": 0.001, "gamma": 0.25}, disease_free={"S": 500})
    2.0
    """
    if params is not None:
        return float(_radius(next_generation_matrix(model, params, disease_free=disease_free).K))
    with symbolic("R0"):
        formula = radius_formula(generation_formula(*_at_disease_free(model, None, disease_free)))
    if sizes := [name for name in model.compartments if formula.has(sp.Symbol(name))]:
        notice(
            f"R0 depends on the size of the population. In the formula, {listed(sizes)} stands "
            "for the value before the outbreak; give it with disease_free={...}."
        )
    return formula


def r_effective(run: Run) -> Array:
    """R(t): the next-generation number, with the uninfected as they are at each time of a run."""
    if not isinstance(run, Run):
        raise EpilabError("r_effective takes a run: r_effective(simulate(model, ...)).")
    for note in new_infections(run.model).notes:
        notice(note)
    matrices = []
    for matrix in linearised(run.model, during_outbreak=True):
        entries = np.array([run[entry] for entry in matrix])
        matrices.append(np.moveaxis(entries, 0, -1).reshape(*entries.shape[1:], *matrix.shape))
    return _radius(_numeric_generation(matrices[0], matrices[1], run.model))


def sensitivity(
    model: Model,
    params: Mapping[str, float] | None = None,
    *,
    disease_free: Mapping[str, Any] | None = None,
) -> dict[str, Any]:
    """For each parameter p, the index (p/R0) dR0/dp: the per cent change in R0 for 1 % more p.

    Formulas, or floats if `params` is given.
    """
    if params is None:
        formula = r0(model, disease_free=disease_free)
        with symbolic("the sensitivity indices"):
            symbols = map(sp.Symbol, model.parameters)
            return {str(p): sp.factor(p * formula.diff(p) / formula) for p in symbols}
    values, base = constant_values(model, params), r0(model, params, disease_free=disease_free)
    if base == 0:
        raise EpilabError("R0 is 0 here, so it has no relative change. Use positive parameters.")

    def index(name: str) -> float:
        with collected_notices():
            up, down = (
                r0(model, {**values, name: values[name] * factor}, disease_free=disease_free)
                for factor in (1 + 1e-5, 1 - 1e-5)
            )
        return round(float(up - down) / (2e-5 * base), 9) + 0.0

    return {name: index(name) for name in model.parameters}


def _at_disease_free(model: Model, params: Any, given: Any) -> tuple[sp.Matrix, sp.Matrix]:
    require_model(model)
    infections = new_infections(model)
    if model.uses_time:
        raise EpilabError(
            "The rates depend on t, and the next-generation matrix holds only for constant rates. "
            "Use a model with the mean rates, or follow R(t) along a run with r_effective(run)."
        )
    for note in infections.notes:
        notice(note)
    values = {} if params is None else exact_values(constant_values(model, params))
    matrices = linearised(model)
    needed = {str(s) for m in matrices for s in m.free_symbols} & set(model.compartments)
    state = disease_free_state(model, values, given, infections.susceptible, needed)

    def evaluated(entry: sp.Expr) -> sp.Expr:
        singular = entry.has(sp.zoo, sp.nan) or any(
            power.base == 0 and (not values or power.xreplace(values).has(sp.zoo))
            for power in entry.atoms(sp.Pow)
        )
        if singular:
            raise EpilabError(
                "A rate has no finite slope when no one is infected, as with I^p, so R0 is not "
                "defined (with values for the parameters, p >= 1 is fine). Use equilibria instead."
            )
        sums = [s for s in entry.atoms(sp.Add) if s.free_symbols <= set(model.state)]
        totals = {total: sp.factor(total.xreplace(state)) for total in sums}
        value = substituted(entry, values).xreplace(state | totals)
        if value.has(sp.zoo, sp.nan):
            raise ask_for_state("A population is empty, so R0 divides by zero.", sorted(needed))
        return value if value.is_number else tidy(value)

    new, onward = (sp.Matrix(matrix).applyfunc(evaluated) for matrix in matrices)
    return new, onward


def _numeric(new: sp.Matrix, onward: sp.Matrix, model: Model) -> NextGeneration:
    """The matrices as arrays. A size that is still open must make no difference to R0."""
    sizes = sorted(new.free_symbols | onward.free_symbols, key=str)
    if stray := [size for size in sizes if size not in model.state]:
        raise EpilabError(f"disease_free mentions {listed(map(str, stray))}. Give it as a number.")
    results = []
    for trial in ([1] * len(sizes), 10 ** np.random.default_rng(0).uniform(0.5, 3, len(sizes))):
        chosen = dict(zip(sizes, map(sp.sympify, trial), strict=True))
        f, v = (np.array(m.xreplace(chosen).tolist(), dtype=float) for m in (new, onward))
        results.append(NextGeneration(f, v, _numeric_generation(f, v, model)))
    if not np.isclose(_radius(results[0].K), _radius(results[1].K), rtol=1e-9, atol=0):
        raise ask_for_state("R0 depends on the size of the population, which is left open.", sizes)
    return results[0]


def _numeric_generation(new: Array, onward: Array, model: Model) -> Array:
    rates = np.linalg.eigvals(onward).real
    if (rates.min(axis=-1) <= 1e-14 * np.abs(rates).max(axis=-1)).any():
        raise no_way_out(model)
    generation = new @ np.linalg.inv(onward)
    if generation.min() < -1e-9 * np.abs(generation).max():
        raise EpilabError(
            "The next-generation matrix has a negative entry, so some rate is negative. Check the "
            "parameters (is a share above 1?), and any new_infections={...}."
        )
    return generation


def _radius(matrix: Array) -> Any:
    return np.abs(np.linalg.eigvals(matrix)).max(axis=-1)
