"""Exercises of lesson 2."""

from typing import Any

import numpy as np
import sympy as sp

from epilab.analysis.reproduction import r0
from epilab.messages import EpilabError, collected_notices
from epilab.model.values import number
from epilab.numerics.order import differential, first_failure, order
from epilab.numerics.simulate import simulate
from epilab.numerics.tableau import METHODS, Tableau
from epilab.papers import sirc as paper
from epilab.teaching.checks import Answer, Exercises, Verdict

check = Exercises()


@check.exercise
def second_derivative() -> Answer:
    t, y = sp.symbols("t y")
    slope = t * y
    return Answer(
        slope.diff(t) + slope.diff(y) * slope,
        "One term comes from t moving on, and one from y moving with it.",
        "Use f_t + f*f_y, with f = t*y.",
        [
            (y, "That is f_t alone. But y changes too."),
            (y + t, "That is f_t + f_y. How fast does y change?"),
        ],
    )


@check.exercise
def ralston() -> Answer:
    a1, a2 = sp.symbols("a1 a2")
    found = sp.solve([a1 + a2 - 1, a2 * sp.Rational(2, 3) - sp.S.Half])
    return Answer(
        [found[a1], found[a2]],
        "That is Ralston's method.",
        "Use the condition with p1 to find a2, and then the first condition to find a1.",
        [([found[a2], found[a1]], "Those are the right numbers in the wrong order.")],
    )


@check.open_exercise
def third_order(given: Any) -> Verdict:
    if not isinstance(given, Tableau):
        raise EpilabError("Give an el.Tableau(rows, weights).")
    if given.stages != 3:
        return Verdict(False, f"That has {given.stages} stages. Use three.")
    failure = first_failure(given)
    if failure is None or order(given) >= 3:
        return Verdict(True, "It meets all four conditions up to order three.")
    return Verdict(
        False,
        f"It has order {order(given)}. The condition for {differential(failure.tree)} gives "
        f"{failure.value}, and must give {failure.needed}.",
    )


@check.exercise
def reproduction() -> Answer:
    p = paper.params
    return Answer(
        r0(paper.model, p),
        "So influenza can invade, though only if most people are susceptible.",
        "Find the disease-free S first. Then divide the gain in the I equation by the loss.",
        [
            (
                p["beta"] * paper.start["S"] / (p["alpha"] + p["mu3"]),
                "That uses the starting S, not the disease-free S.",
            ),
            (p["beta"] / p["gamma"], "In this model recovery is alpha, not gamma."),
            ((1 + p["sigma"]) * r0(paper.model, p), "At the disease-free point, nobody is in C."),
        ],
    )


def _decay_rate() -> float:
    """The rate at which I changes at the start, per unit of I."""
    return float((paper.model.equations["I"] / sp.Symbol("I")).subs(paper.params | paper.start))


@check.exercise
def stable_step() -> Answer:
    z = sp.Symbol("z")
    edge = float(min(sp.real_roots(sp.nsimplify(sp.expand(METHODS["heun"].amplification(z) - 1)))))
    return Answer(
        edge / _decay_rate(),
        "So Heun's method would blow up with the thesis's step.",
        "Find the negative z at which 1 + z + z^2/2 is 1 again, and use z = h*lambda.",
        [
            (-edge / _decay_rate(), "A step size is positive. Both z and lambda are negative."),
            (-2.785 / _decay_rate(), "That is RK4's limit. Heun's polynomial is shorter."),
            (-edge, "That is the size of z. Now divide by the size of lambda."),
        ],
        tolerance=0.02,
    )


@check.open_exercise
def cheap_and_right(given: Any) -> Verdict:
    if not isinstance(given, list | tuple) or len(given) != 2:
        raise EpilabError("Give a method and a step size, such as ['heun', 0.01].")
    method, h = given[0], number(given[1], "The step size")
    if h < 1e-4:
        return Verdict(False, "That step would cost far more than 250 slopes a year.")
    problem = (paper.model, paper.start, paper.params, (0, 9))
    with collected_notices():
        year = simulate(*problem, h=h, method=method).peak("I").time
    miss = abs(year - simulate(*problem).peak("I").time) * 365
    work = (method if isinstance(method, Tableau) else METHODS[method.lower()]).stages / h
    summary = f"The peak is {miss:.1f} days off, for {np.round(work):.0f} slopes a year."
    return Verdict(bool(miss <= 7 and work <= 250 + 1e-9), summary)
