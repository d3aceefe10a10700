"""Exercises of lesson 3."""

import math
from typing import Any

import numpy as np
import sympy as sp

from epilab.analysis.reproduction import r0
from epilab.analysis.stability import routh_hurwitz
from epilab.fitting.losses import mape
from epilab.messages import EpilabError
from epilab.model.values import Steps, numbers
from epilab.numerics.simulate import simulate
from epilab.papers import indonesia as paper
from epilab.teaching.checks import Answer, Exercises, Verdict

check = Exercises()


@check.exercise
def contacts() -> Answer:
    p = paper.params
    daily = p["alpha"] * p["N"]
    return Answer(
        daily,
        "That is a plausible size for a rate of infection, which alpha alone is not.",
        "Start from the flow eta*alpha*I*S. Put I = 1, and let everyone be susceptible.",
        [
            (
                p["alpha"],
                "That is the chance per day of infecting one given person. How many could be?",
            ),
            (daily / 2, "That is with distancing. Here eta = 1."),
            (
                daily / (p["delta"] + p["mu"] + p["mu_i"]),
                "That is over a whole illness, not per day.",
            ),
        ],
    )


@check.exercise
def critical_nu() -> Answer:
    nu, mu, people = sp.symbols("nu mu N")
    [critical] = sp.solve(r0(paper.model) - 1, nu)
    return Answer(
        critical,
        "With the paper's values and no distancing, that is about an eighth of S every day.",
        "Set R0 = 1, and multiply both sides by (mu + nu).",
        [
            (critical + mu, "That is mu + nu. One step is left."),
            (critical.subs(people, 1), "That comes from the printed R0. Where is N?"),
        ],
    )


@check.open_exercise
def unstable_cubic(given: Any) -> Verdict:
    coefficients = np.atleast_1d(numbers(given, "Your answer"))
    if len(coefficients) != 3 or coefficients.min() <= 0:
        raise EpilabError("Give three positive numbers, [a1, a2, a3].")
    if all(routh_hurwitz([1, *coefficients])):
        return Verdict(False, "All roots of that cubic lie to the left. Which condition can fail?")
    if np.roots([1, *coefficients]).real.max() < 1e-9:
        return Verdict(False, "Those roots lie just on the imaginary axis. Go a little further.")
    return Verdict(
        True, "Its coefficients are positive, and still two of its roots lie to the right."
    )


@check.exercise
def first_slope() -> Answer:
    p, y = paper.params, paper.start
    gain, loss = p["beta"] * y["E"], (p["delta"] + p["mu"] + p["mu_i"]) * y["I"]
    return Answer(
        gain - loss,
        "Times h = 0.01, that is nearly the first change in the paper's table 3.",
        "Put the starting E and I into the third equation.",
        [
            (gain, "That is the flow into I. People leave I too."),
            (gain - p["delta"] * y["I"], "You have counted recoveries. Deaths leave I too."),
            ((gain - loss) * paper.h, "That is the change in one step. A slope is per day."),
        ],
    )


@check.exercise
def real_rate() -> Answer:
    days = 62
    return Answer(
        -math.log(1 - 0.31) / days,
        "That is some fifty times smaller than the rate which the paper uses.",
        "With vaccination alone, S falls as exp(-nu*t). What share must be left after 62 days?",
        [
            (
                0.31 / days,
                "That holds if S stays constant. But S shrinks, and the flow nu*S with it.",
            ),
            (-math.log(0.31) / days, "That leaves 31 % unvaccinated. You want 31 % vaccinated."),
            (-math.log(1 - 0.31), "That does it in one day, and you have 62."),
        ],
    )


@check.exercise
def last_day() -> Answer:
    def peak(day: int) -> float:
        params = {**paper.chosen, "eta": Steps({0: 1.0, day: 0.5})}
        return float(simulate(paper.model, paper.start, params, paper.span).peak("I").value)

    too_late = next(day for day in range(1, 63) if peak(day) > 80_000)
    return Answer(
        too_late - 1,
        "The peak itself comes more than a week after that day.",
        "Keep eta at 0.5 and nu at 0.31, and watch the peak as you move the day.",
        [(too_late, "That is the first day which is too late.")],
    )


@check.open_exercise
def like_with_like(given: Any) -> Verdict:
    values = np.atleast_1d(numbers(given, "Your answer"))
    if len(values) != 2 or values.min() < 0 or values.max() > 1:
        raise EpilabError("Give two numbers between 0 and 1: [eta, nu].")
    cases = paper.cases()
    ill, exposed = cases["active_cases"][1], cases["new_cases"][1] / paper.params["beta"]
    start = {"S": paper.params["N"] - exposed - ill, "E": exposed, "I": ill, "R": 0}
    params = {**paper.params, "eta": values[0], "nu": values[1]}
    incidence = simulate(paper.model, start, params, paper.span, times=cases.index)["beta*E"]
    error = mape(cases["new_cases"], incidence)
    if error < 25:
        return Verdict(True, f"The MAPE is {error:.1f} %. Now ask whether your nu is believable.")
    side = "above" if incidence.sum() > cases["new_cases"].sum() else "below"
    return Verdict(
        False, f"The MAPE is {error:,.1f} %, and on the whole your curve lies {side} the data."
    )
