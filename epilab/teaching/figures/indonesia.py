"""Figures and explorers of lesson 3."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import LogNorm

from epilab.analysis.reproduction import r_effective
from epilab.model.values import Array, Steps
from epilab.numerics.run import Run
from epilab.numerics.simulate import simulate
from epilab.papers import indonesia as paper
from epilab.views.explorer import Explorer, Slider
from epilab.views.picture import Picture, dress, picture
from epilab.views.scene import BLACK, GREY, LINES, ORANGE, RED, Curve, Panel, Scene, short

DAY = "day (1 = 1 July 2021)"


def daily_cases(cases: pd.DataFrame) -> Picture:
    """The wave that the lesson sets out to explain."""
    new = cases["new_cases"]
    panel = Panel(
        [Curve(cases.index, new, style="joined")],
        DAY,
        "new cases a day",
        ylim=(0, 1.08 * new.max()),
    )
    return picture(
        [panel],
        f"New cases rise to {new.max():,} on day {new.idxmax()}, and then fall, with a weekly dip.",
    )


def scenarios(runs: Mapping[tuple[float, float], Run], counts: pd.Series | None = None) -> Picture:
    """The six curves of I, with or without the counts."""
    top = 1.05 * max(run["I"].max() for run in runs.values()) if counts is None else 100_000
    panels = []
    for eta, title in ((1.0, "no distancing, η = 1"), (0.5, "distancing, η = 0.5")):
        chosen = [(nu, run) for (e, nu), run in runs.items() if e == eta]
        curves = [
            Curve(run.t, run["I"], f"ν = {nu}", RED, style)
            for (nu, run), style in zip(chosen, LINES, strict=False)
        ]
        if counts is not None:
            curves.append(Curve(counts.index, counts, "new cases", BLACK, "dots"))
        panels.append(Panel(curves, DAY, "infectious people, I", title, ylim=(0, top)))
    if counts is None:
        return picture(
            panels, "Each scenario has one wave. Distancing and faster vaccination both lower it."
        )
    return picture(
        panels,
        "The six curves over the daily counts. Three rise far above them, and three stay near.",
    )


def reproduction(run: Run) -> Picture:
    """R(t) beside the wave that it explains."""
    number = r_effective(run)
    day = run.t[(number < 1).argmax()]
    infected = run["E + I"]
    left = [Curve(run.t, number, "R(t)"), Curve(paper.span, [1, 1], "threshold", GREY, "dashed")]
    right = [
        Curve(run.t, infected, "E + I", ORANGE),
        Curve(run.t, run["I"], "I", RED),
        Curve([day, day], [0, infected.max()], "R(t) = 1", GREY, "dashed"),
    ]
    return picture(
        [Panel(left, DAY, "reproduction number", log="y"), Panel(right, DAY, "people")],
        f"R(t) falls through 1 on day {day:.1f}. "
        "The number infected turns about then, and I later.",
    )


def level_and_flow(run: Run, cases: pd.DataFrame) -> Picture:
    """The model beside the counts that measure the same thing."""
    level = [
        Curve(run.t, run["I"], "model: I", RED),
        Curve(cases.index, cases["active_cases"], "active cases", style="dots"),
    ]
    flow = [
        Curve(run.t, run["beta*E"], "model: βE", RED),
        Curve(cases.index, cases["new_cases"], "new cases", style="dots"),
    ]
    return picture(
        [
            Panel(level, DAY, "people", "a level: ill now"),
            Panel(flow, DAY, "people a day", "a flow: newly ill"),
        ],
        "Compared like with like, the chosen scenario lies far below the counts, for the level "
        "and the flow.",
    )


def peak_map(eta: Array, nu: Array, peaks: Array) -> Picture:
    """The peak of I over a grid of distancing and vaccination."""
    figure = Picture(
        "The peak of I, as colour and contours. "
        "It is highest with no distancing and slow vaccination.",
        (8, 4.4),
    )
    axes = figure.subplots()
    heights = peaks.reshape(eta.shape)
    shading = axes.pcolormesh(eta, nu, heights, norm=LogNorm(), cmap="YlOrRd", shading="gouraud")
    contours = axes.contour(
        eta, nu, heights, [3e4, 4e4, 6e4, 1e5, 3e5], colors=BLACK, linewidths=0.8
    )
    axes.clabel(contours, fmt=short)
    axes.plot(
        *np.transpose(list(paper.scenarios)),
        "o",
        color=BLACK,
        markeredgecolor="white",
        markersize=9,
        clip_on=False,
        zorder=3,
    )
    dress(
        axes,
        Panel(
            [],
            "η, share of contacts kept",
            "ν, vaccination per day",
            "dots: the paper's six scenarios",
        ),
    )
    figure.colorbar(
        shading, label="peak of I (people)", ticks=contours.levels, format="{x:,.0f}"
    ).minorticks_off()
    return figure


def distancing_day() -> Explorer:
    """Distancing that begins on a day of the reader's choosing."""
    days = np.linspace(*paper.span, 611)

    def draw(values: dict[str, Any]) -> Scene:
        params = {**paper.params, "nu": values["nu"]}
        never, late = (
            simulate(paper.model, paper.start, {**params, "eta": eta}, paper.span, times=days)
            for eta in (1.0, Steps({0: 1.0, values["day"]: values["eta"]}))
        )
        curves = [
            Curve(days, never["I"], "no distancing", GREY, "dashed"),
            Curve(days, late["I"], "with distancing", RED),
            Curve(
                [values["day"]],
                [np.interp(values["day"], days, late["I"])],
                "it begins",
                BLACK,
                "mark",
            ),
        ]
        peak = late.peak("I")
        readout = {
            "peak of I": f"{short(peak.value)} on day {peak.time:.1f}",
            "lower than with no distancing by": f"{max(0, 1 - peak.value / never['I'].max()):.0%}",
        }
        return Scene([Panel(curves, DAY, "infectious people, I")], readout)

    controls = {
        "day": Slider("distancing begins on day", 1, 40, 10, 1),
        "eta": Slider("η, share of contacts kept", 0, 1, 0.5, 0.05),
        "nu": Slider("ν, vaccination per day", 0.16, 0.75, 0.31, 0.01),
    }
    return Explorer(
        controls,
        draw,
        "The wave of I with and without distancing. A dot marks the day on which it begins.",
    )
