"""A model as a flow diagram: a row of boxes for each population, and an arrow for each flow."""

from collections import defaultdict
from itertools import accumulate, pairwise
from typing import Any

import sympy as sp
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.font_manager import FontProperties
from matplotlib.patches import FancyArrowPatch, FancyBboxPatch
from matplotlib.path import Path
from matplotlib.textpath import text_to_path

from epilab.analysis.populations import populations
from epilab.model.model import Model
from epilab.model.typesetting import label, latex_name, latex_rate
from epilab.views.picture import Picture
from epilab.views.scene import BLACK, colours

# Lengths are in inches.
_HALF, _LEVEL, _DROP, _FONT = 0.3, 0.5, 0.42, 15
Ends = tuple[str | None, str | None]


def diagram(model: Model) -> Picture:
    """Boxes for the compartments, shaded where infected, and arrows labelled with their rates."""
    rates: dict[Ends, sp.Expr] = defaultdict(lambda: sp.S.Zero)
    for flow in model.written_flows:
        rates[flow.source, flow.target] += flow.rate
    words = {
        ends: _typeset(latex_rate(rate, model.compartments), str(rate))
        for ends, rate in rates.items()
    }
    moves = [f"{label(a)} to {label(b)}" for a, b in rates if a and b]
    caption = f"Flow diagram. Arrows lead from {', '.join(moves)}." if moves else "Flow diagram."
    if any(None in ends for ends in rates):
        caption += " An arrow with a free end enters or leaves the population."
    figure = Picture(caption, layout="none")
    axes = figure.add_axes((0, 0, 1, 1))
    axes.set_axis_off()
    top, right = 0.0, 0.0
    for row in populations(model):
        top, width = _draw_row(
            axes, model, row, {e: w for e, w in words.items() if set(e) & set(row)}, top
        )
        right = max(right, width)
    figure.set_size_inches(right, -top)
    axes.set(xlim=(0, right), ylim=(top, 0))
    return figure


def _typeset(tex: str, plain: str) -> tuple[str, float]:
    """A label and its width. What Matplotlib cannot typeset is shown as typed."""
    font = FontProperties(size=_FONT, math_fontfamily="cm")
    try:
        text = "$" + tex.replace(r"\frac", r"\dfrac") + "$"
        return text, text_to_path.get_text_width_height_descent(text, font, ismath=True)[0] / 72
    except ValueError:
        return plain, text_to_path.get_text_width_height_descent(plain, font, ismath=False)[0] / 72


def _draw_row(
    axes: Axes, model: Model, row: list[str], words: dict[Ends, tuple[str, float]], top: float
) -> tuple[float, float]:
    """Draw one population below `top`. Returns its lower and right edges."""

    def width(*ends: str | None) -> float:
        return words.get((ends[0], ends[1]), ("", 0.0))[1]

    names = {name: _typeset(latex_name(name), name) for name in row}
    half = max(_HALF, *(0.65 * w + 0.1 for _, w in names.values()))
    both = {name: (None, name) in words and (name, None) in words for name in row[1:]}
    gaps = [
        max(0.9, width(a, b) + 0.3, width(b, a) - half, width(a, None) + width(None, b) - half)
        for a, b in pairwise(row)
    ]
    left = max(
        width(None, row[0]) + 0.4 if (None, row[0]) in words else 0.15,
        width(row[0], None) / 2 - half + 0.1,
    )
    x = dict(zip(row, accumulate((g + 2 * half for g in gaps), initial=left + half), strict=True))

    # Flows that skip a box, or lead back, run above the row. The shorter ones stay lower.
    detours = [(a, b) for a, b in words if a and b and row.index(b) != row.index(a) + 1]
    levels: dict[tuple[str, str], int] = {}
    for detour in sorted(detours, key=lambda ends: abs(x[ends[0]] - x[ends[1]])):
        low, high = sorted(x[name] for name in detour)
        crossed = [
            n for (c, d), n in levels.items() if min(x[c], x[d]) < high and max(x[c], x[d]) > low
        ]
        levels[detour] = max(crossed, default=0) + 1
    y = top - _HALF - 0.35 - _LEVEL * max(levels.values(), default=0) - 0.25 * bool(levels)

    def anchor(name: str, detour: tuple[str, str]) -> float:
        """Where a detour meets a box, spread out so that nested ones do not cross."""

        def order(ends: tuple[str, str]) -> tuple[int, int]:
            side = 1 if x[ends[0]] + x[ends[1]] > 2 * x[name] else -1
            return side, -side * levels[ends]

        meeting = sorted((ends for ends in levels if name in ends), key=order)
        return x[name] + half * (2 * (meeting.index(detour) + 1) / (len(meeting) + 1) - 1)

    for (a, b), (text, _) in words.items():
        if a and b and (a, b) in levels:
            height, begin, end = (
                y + _HALF + _LEVEL * levels[a, b],
                anchor(a, (a, b)),
                anchor(b, (a, b)),
            )
            _arrow(axes, (begin, y + _HALF), (begin, height), (end, height), (end, y + _HALF))
            _write(axes, (begin + end) / 2, height + 0.04, text, va="bottom")
        elif a and b:
            _arrow(axes, (x[a] + half, y), (x[b] - half, y))
            _write(axes, (x[a] + x[b]) / 2, y + 0.06, text, va="bottom")
        elif b == row[0]:
            _arrow(axes, (0.1, y), (left, y))
            _write(axes, left / 2, y + 0.06, text, va="bottom")
        else:
            box = a or b or ""
            side = (1 if a else -1) * both.get(box, False)
            ends = [(x[box] + side * half / 2, y - _HALF - drop) for drop in (0, _DROP)]
            _arrow(axes, *(ends if a else ends[::-1]))
            _write(
                axes,
                x[box] + side * 0.08,
                ends[1][1] - 0.04,
                text,
                va="top",
                ha=("center", "left", "right")[side],
            )
    for name, colour in ((name, colours(model)[name]) for name in row):
        fill = to_rgba(colour, 0.3 if name in model.infected else 0.06)
        corner, style = (x[name] - half, y - _HALF), "round,pad=0,rounding_size=0.08"
        axes.add_patch(
            FancyBboxPatch(corner, 2 * half, 2 * _HALF, style, fc=fill, ec=colour, lw=2.2)
        )
        _write(axes, x[name], y, names[name][0], va="center", fontsize=20)
    below = any(None in ends and ends != (None, row[0]) for ends in words)
    overhang = width(row[-1], None) / (1 if both.get(row[-1]) else 2) + 0.1
    return y - _HALF - (_DROP + 0.45 if below else 0.15), x[row[-1]] + max(half, overhang) + 0.15


def _arrow(axes: Axes, *points: tuple[float, float]) -> None:
    axes.add_patch(
        FancyArrowPatch(path=Path(points), arrowstyle="-|>", mutation_scale=15, color=BLACK, lw=1.3)
    )


def _write(axes: Axes, x: float, y: float, text: str, **style: Any) -> None:
    axes.text(
        x,
        y,
        text,
        math_fontfamily="cm",
        **{"ha": "center", "fontsize": _FONT, "color": BLACK, **style},
    )
