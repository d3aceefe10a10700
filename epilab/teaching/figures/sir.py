"""Figures and explorers of lesson 1."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from epilab.model.values import Array
from epilab.numerics import adaptive
from epilab.numerics.codegen import compiled
from epilab.numerics.fixed_step import step_times
from epilab.numerics.problem import Problem
from epilab.numerics.run import Run
from epilab.numerics.simulate import simulate, solve_fixed
from epilab.numerics.tableau import METHODS
from epilab.papers import sir as paper
from epilab.views.explorer import Choice, Explorer, Slider
from epilab.views.picture import Picture, picture
from epilab.views.scene import (
    BLACK,
    BLUE,
    GREEN,
    GREY,
    PURPLE,
    RED,
    SKY,
    Curve,
    Panel,
    Scene,
    short,
)

TIME, SHARE = "time (days)", "share of the starting population"
_COMPARTMENTS = (
    ("x1", "x₁ susceptible", BLUE),
    ("x2", "x₂ infectious", RED),
    ("x3", "x₃ recovered", GREEN),
)


def linearisation(t: Array, exact: Array, linear: Array) -> Picture:
    """The infectious share, and what the linearised equation makes of it."""
    curves = [Curve(t, exact, "the model", RED), Curve(t, linear, "linearised", BLACK, "dashed")]
    panel = Panel(curves, TIME, "infectious share, x₂", ylim=(0, 1.5 * exact.max()))
    return picture(
        [panel],
        "The linearised equation follows the model while few are ill, and then runs away from it.",
    )


def one_step() -> Picture:
    """The slopes that Euler and RK4 sample, in one long step of y' = y from y = 1."""
    t = np.linspace(0, 1, 50)
    truth = Curve(t, np.exp(t), "true solution", GREY)
    method, slopes = METHODS["rk4"], list[float]()
    samples = []
    for i, (node, row) in enumerate(zip(method.nodes, method.rows, strict=True), 1):
        x, y = float(node), 1 + sum(float(a) * k for a, k in zip(row, slopes, strict=True))
        slopes.append(y)
        samples.append((x, y, f"$k_{i}$"))

    def panel(title: str, used: list[tuple[float, float, str]], end: float) -> Panel:
        near = np.array([-0.09, 0.09])
        curves = [
            truth,
            Curve([0, 1], [1, end], "the step", BLACK, "dashed"),
            Curve([1], [end], style="mark"),
        ]
        for x, y, _ in used:
            curves += [
                Curve(x + near, y + y * near, "" if x else "a slope", PURPLE),
                Curve([x], [y], "", PURPLE, "dots"),
            ]
        return Panel(curves, "t", "y", title, (-0.15, 1.2), (0.7, 3.1), legend="upper left")

    figure = picture(
        [
            panel("Euler: one slope", samples[:1], 2),
            panel("RK4: four slopes", samples, method.amplification(1)),
        ],
        "Euler follows the first slope and falls short. "
        "RK4 averages four slopes and lands close to the truth.",
    )
    for axes, used in zip(figure.axes, (samples[:1], samples), strict=True):
        for i, (x, y, name) in enumerate(used):
            axes.annotate(
                name,
                (x, y),
                (-26, 12) if i > 1 else (6, -14),
                textcoords="offset points",
                fontsize=13,
            )
    return figure


def both_methods(euler: Run, rk4: Run) -> Picture:
    """RK4 as lines, with Euler's values over them."""
    curves = [Curve(rk4.t, rk4[name], words, colour) for name, words, colour in _COMPARTMENTS]
    curves += [
        Curve(euler.t, euler[name], "Euler" * (name == "x3"), BLACK, "dotted")
        for name, *_ in _COMPARTMENTS
    ]
    return picture(
        [Panel(curves, TIME, SHARE, legend="above")],
        "The three compartments by RK4 (colours) and by Euler (dotted). "
        "The two can hardly be told apart.",
    )


def errors(tables: Mapping[str, pd.DataFrame]) -> Picture:
    """Error against step size, and against work."""
    pairs = list(zip(tables.items(), (PURPLE, SKY), strict=False))
    by_step = [Curve(t.index, t["error"], name, colour, "joined") for (name, t), colour in pairs]
    by_work = [Curve(t["work"], t["error"], name, colour, "joined") for (name, t), colour in pairs]
    return picture(
        [
            Panel(by_step, "step size h (days)", "largest error", log="xy"),
            Panel(by_work, "work (slopes taken)", "largest error", log="xy"),
        ],
        "On logarithmic axes both errors are straight lines. "
        "RK4's is four times as steep, and lower for the same work.",
    )


def _points(p: Mapping[str, Any]) -> tuple[Any, Array, Array]:
    """R0, the disease-free point and the endemic point, by the lesson's formulas."""
    free, leaving = p["alpha"] / p["mu1"], p["gamma"] + p["mu2"]
    number = p["beta"] * free / leaving
    ill = p["mu1"] * (number - 1) / p["beta"]
    return (
        number,
        np.array([free, 0, 0]),
        np.array([free / number, ill, p["gamma"] * ill / p["mu3"]]),
    )


def bifurcation() -> Picture:
    """The infectious share at each equilibrium, as R0 rises."""
    number, _, endemic = _points({**paper.outbreak, "beta": np.linspace(0.028, 0.22, 400)})
    above = number >= 1
    curves = [
        Curve([0, 1], [0, 0], "disease-free, stable", BLUE),
        Curve([1, number[-1]], [0, 0], "disease-free, unstable", BLUE, "dashed"),
        Curve(number[above], endemic[1][above], "endemic, stable", RED),
        Curve(
            number[~above],
            endemic[1][~above],
            "endemic, negative: not a real state",
            GREY,
            "dotted",
        ),
    ]
    return picture(
        [Panel(curves, "R₀", "x₂ at equilibrium", legend="lower right")],
        "At R₀ = 1 the endemic branch rises through the disease-free one, and takes over its "
        "stability.",
    )


def threshold() -> Explorer:
    """The time course, the phase plane and the eigenvalues, as beta and gamma move."""
    model, days = paper.model, np.linspace(*paper.span, 401)
    jacobian = compiled(tuple(model.jacobian()), model.compartments, model.parameters)

    def draw(values: dict[str, Any]) -> Scene:
        params = {**paper.outbreak, **values}
        run = simulate(model, paper.start, params, paper.span, times=days)
        number, free, endemic = _points(params)
        endemic = endemic if number > 1 else np.full(3, np.nan)
        entries = jacobian([params[name] for name in model.parameters])
        at_free, at_endemic = (
            np.linalg.eigvals(np.reshape(entries(0, x), (3, 3))) if x[0] > 0 else x
            for x in (free, endemic)
        )
        course = [
            Curve(days, run[name], words[:2], colour) for name, words, colour in _COMPARTMENTS
        ]
        plane = [
            Curve(run["x1"], run["x2"], "", BLACK, "thin"),
            Curve(free[:1], free[1:2], "disease-free", BLUE, "rings"),
            Curve(endemic[:1], endemic[1:2], "", RED, "crosses"),
        ]
        spectrum = [
            Curve([0, 0], [-1, 1], "", GREY, "thin"),
            Curve(at_free.real, at_free.imag, "", BLUE, "rings"),
            Curve(at_endemic.real, at_endemic.imag, "endemic", RED, "crosses"),
        ]
        panels = [
            Panel(course, TIME, "share", ylim=(0, 2.6)),
            Panel(plane, "x₁", "x₂", xlim=(0, 2.6), ylim=(-0.02, 0.6)),
            Panel(
                spectrum,
                "eigenvalue: real part",
                "imaginary part",
                xlim=(-0.06, 0.06),
                ylim=(-0.07, 0.07),
            ),
        ]
        readout = {
            "R₀": short(number),
            "largest disease-free eigenvalue": short(at_free.real.max()),
            "stable point": "endemic" if number > 1 else "disease-free",
        }
        return Scene(panels, readout)

    controls = {
        "beta": Slider("β, transmission per day", 0.02, 0.2, 0.06, 0.002),
        "gamma": Slider("γ, recovery per day", 0.04, 0.2, 0.07, 0.002),
    }
    return Explorer(
        controls,
        draw,
        "The time course, the path in the phase plane, and the eigenvalues at both equilibria.",
    )


def step_size() -> Explorer:
    """Euler and RK4 against the converged curve, as h grows."""
    problem = Problem.checked(paper.model, paper.start, paper.outbreak, (0, 300))
    days = np.linspace(*problem.span, 1201)
    truth = adaptive.solve(problem, days)[:, 1]

    def draw(values: dict[str, Any]) -> Scene:
        t, readout = step_times(problem, values["h"], None), {}
        curves = [Curve(days, truth, "converged", RED)]
        for method, colour, style in (
            (METHODS["euler"], PURPLE, "dashed"),
            (METHODS["rk4"], BLACK, "dots"),
        ):
            ill = solve_fixed(problem, t, values["h"], method)[:, 1]
            error = np.abs(ill - np.interp(t, days, truth)).max()
            readout[f"largest error in x₂, {method.name}"] = (
                short(error) if error < 10 else "it blows up"
            )
            curves.append(Curve(t, np.clip(ill, -1, 2), method.name, colour, style))
        return Scene(
            [Panel(curves, TIME, "infectious share, x₂", "", problem.span, (-0.05, 0.65))], readout
        )

    sizes = {f"{h:g}": h for h in (0.5, 1, 2, 3, 4, 5, 6, 8, 10, 12, 15)}
    caption = (
        "The infectious share by Euler and by RK4, against the converged curve. "
        "Euler's peak is late and too high."
    )
    return Explorer({"h": Choice("h, step size in days", sizes, 4)}, draw, caption)
