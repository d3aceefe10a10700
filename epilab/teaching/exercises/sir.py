"""Exercises of lesson 1."""

from typing import Any

import numpy as np
import sympy as sp

from epilab.analysis.equilibria import equilibria
from epilab.analysis.reproduction import r0
from epilab.messages import EpilabError
from epilab.model.values import number
from epilab.numerics.convergence import convergence
from epilab.numerics.simulate import simulate
from epilab.numerics.tableau import METHODS
from epilab.papers import sir as paper
from epilab.teaching.checks import Answer, Exercises, Verdict

check = Exercises()


@check.exercise
def todays_change() -> Answer:
    healthy, ill, people, beta, gamma, mu = 900, 50, 1000, 0.2, 0.07, 0.01
    infections = beta * healthy * ill / people
    return Answer(
        infections - (gamma + mu) * ill,
        "More flow in than out, so the outbreak is growing.",
        "Work out each arrow that touches I, and take those that leave from the one that enters.",
        [
            (infections, "That is the arrow into I. Two arrows leave it."),
            (infections - gamma * ill, "You have counted recoveries. One more arrow leaves I."),
            (
                infections * people - (gamma + mu) * ill,
                "Only the share S/N of contacts are susceptible.",
            ),
        ],
    )


@check.exercise
def endemic_share() -> Answer:
    reproduction = sp.Symbol("R0")
    return Answer(
        1 / reproduction,
        "At that share, each case infects exactly one other person.",
        "Set the formula for x1 at the endemic point beside the formula for R0.",
        [
            (1 - 1 / reproduction, "That is the share who are not susceptible."),
            (
                reproduction,
                "A share cannot be above 1. Look again at which way up the fraction is.",
            ),
            ("(gamma + mu)/beta", "True, but write it with R0 alone."),
        ],
    )


@check.exercise
def threshold() -> Answer:
    p = paper.outbreak
    return Answer(
        p["beta"] / r0(paper.model, p),
        "Below that value, the disease cannot invade.",
        "Set R0 = 1, and solve for beta.",
        [
            (
                p["gamma"] + p["mu2"],
                "That is gamma + mu2. It would be right if the disease-free x1 were 1. "
                "What is it here?",
            ),
            (p["gamma"] * p["mu1"] / p["alpha"], "People also leave x2 by dying."),
        ],
    )


@check.exercise
def period() -> Answer:
    turn = abs(equilibria(paper.model, paper.outbreak)[-1].eigenvalues.imag).max()
    return Answer(
        2 * np.pi / turn,
        "Look for that spacing between the later waves in the next figure.",
        "The waves go as cos(b*t), where b is an eigenvalue's imaginary part.",
        [
            (1 / turn, "That is the time for one radian. A full turn has more."),
            (np.pi / turn, "That is from a peak to a trough."),
        ],
        tolerance=0.02,
    )


@check.exercise
def euler_by_hand() -> Answer:
    def stepped(h: float, method: str) -> float:
        return float(
            simulate(paper.model, paper.start, paper.outbreak, (0, h), h=h, method=method)["x2"][-1]
        )

    return Answer(
        stepped(1, "euler"),
        "x2 grows by nearly a tenth in one day.",
        "Find the slope beta*x1*x2 - (gamma + mu2)*x2 at the start, and follow it for one day.",
        [
            (
                stepped(1, "euler") - paper.start["x2"],
                "That is the change. Add it to where x2 began.",
            ),
            (
                stepped(1, "rk4"),
                "That is nearer the truth than Euler gets. Use the first slope only.",
            ),
        ],
        tolerance=0.001,
    )


@check.exercise
def rk4_by_hand() -> Answer:
    return Answer(
        METHODS["rk4"].amplification(1),
        "The true value is e = 2.718..., so one large step is out by less than 0.4 %.",
        "Here each slope equals the y at which it is taken. Begin with k1 = 1.",
        [
            (2, "That is Euler's step, which uses k1 alone."),
            (1 + (1 + 1.5 + 1.75 + 2.75) / 4, "The two middle slopes count double."),
            (METHODS["rk4"].amplification(1) - 1, "That is the change. Add the starting y."),
            (np.e, "That is the true solution. RK4 falls a little short of it."),
        ],
        tolerance=0.001,
    )


@check.open_exercise
def euler_catches_up(given: Any) -> Verdict:
    h = number(given, "Your step size")
    if not 1e-9 < h < 10:
        raise EpilabError("Give a step size in days, between 1e-9 and 10.")
    problem = (paper.model, paper.start, paper.outbreak, paper.span)
    target = convergence(*problem, steps=[1])["error"].item()
    needed = 0.1 * target / convergence(*problem, steps=[0.1], method="euler")["error"].item()
    if 0.5 < h / needed < 2:
        return Verdict(
            True,
            f"That is about {paper.span[1] / needed / 1e6:.0f} million steps, against RK4's 800.",
        )
    side = "larger" if h > needed else "smaller"
    return Verdict(
        False, f"Euler's error would be far {side} than RK4's. It is in proportion to h."
    )
