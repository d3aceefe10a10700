"""What runs inside a lesson's kernel: its explorers, and the same work done with `interact`."""

import gc
import json
import time
from itertools import cycle, islice

import ipywidgets
import numpy as np
import psutil

from epilab.views.explorer import Explorer


def usual_way(explorer):
    """The same sliders and the same solve, with `interact` and a new figure for each move."""
    import matplotlib.pyplot as plt

    def draw(**values):
        panels = explorer._draw(values).panels
        _, row = plt.subplots(
            1, len(panels), squeeze=False, figsize=explorer._canvas.figure.get_size_inches()
        )
        for axes, panel in zip(row[0], panels, strict=True):
            for curve in panel.curves:
                axes.plot(curve.x, curve.y, label=curve.label)
            axes.set(xlabel=panel.xlabel, ylabel=panel.ylabel, xlim=panel.xlim, ylim=panel.ylim)
            axes.set(**{f"{axis}scale": "log" for axis in panel.log})
            if any(curve.label for curve in panel.curves):
                axes.legend(loc="upper right")
        plt.show()

    keys = ("value", "min", "max", "step", "options")
    twins = {
        name: type(slider)(**{key: getattr(slider, key) for key in keys if hasattr(slider, key)})
        for name, slider in explorer.sliders.items()
    }
    return ipywidgets.interactive(draw, **twins), twins


def sweep(sliders):
    """Moves that take each slider across its range and back to where it was."""
    for name, slider in sliders.items():
        if hasattr(slider, "options"):
            values = [value for _, value in slider.options][:: -(-len(slider.options) // 12)]
        else:
            values = np.linspace(slider.min, slider.max, 12).tolist()
        yield from (
            (name, value) for value in [*(v for v in values if v != slider.value), slider.value]
        )


def timed(slider, value):
    began = time.perf_counter()
    slider.value = value
    return time.perf_counter() - began


def measure():
    """Print, as JSON, the kernel's CPU time and memory and each explorer's mean time for a move."""
    process = psutil.Process()
    found = {"cpu": time.process_time(), "memory": process.memory_info().rss, "moves": []}
    explorers = [thing for thing in gc.get_objects() if type(thing) is Explorer]
    moves = [(e.sliders[name], value) for e in explorers for name, value in sweep(e.sliders)]
    for slider, value in islice(cycle(moves), len(moves) * -(-1000 // len(moves))):
        slider.value = value
    found["memory after moves"] = process.memory_info().rss
    for explorer in explorers:
        _, twins = usual_way(explorer)
        times = [
            [timed(sliders[name], value) for sliders in (explorer.sliders, twins)]
            for name, value in list(sweep(explorer.sliders))
        ]
        found["moves"].append([", ".join(explorer.sliders), *np.mean(times, axis=0)])
    print("\nMEASURED", json.dumps(found))
