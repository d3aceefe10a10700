"""A figure that is redrawn quickly: the axes are drawn once, and only the curves each time."""

import struct
import zlib
from collections import OrderedDict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from epilab.views.picture import Picture, draw_curve, dress
from epilab.views.scene import Panel

_REMEMBERED = 6  # backgrounds, about 1 MB each
Limits = tuple[float, float]


class Canvas:
    """Turns panels into a PNG, reusing the background while axes and legends stay the same."""

    def __init__(self, height: float) -> None:
        self.figure = Picture("", (8, height), layout="none")
        self.look: Any = None
        self.lines: list[list[Any]] = []
        self.limits: dict[tuple[int, str], Limits] = {}
        self.backgrounds: OrderedDict[Any, Any] = OrderedDict()

    def render(self, panels: Sequence[Panel]) -> bytes:
        """The panels as a PNG."""
        panels = [
            replace(p, xlim=self._limits(i, p, "x"), ylim=self._limits(i, p, "y"))
            for i, p in enumerate(panels)
        ]
        look = [
            (
                replace(p, curves=(), xlim=None, ylim=None),
                [(c.label, c.colour, c.style) for c in p.curves],
            )
            for p in panels
        ]
        if look != self.look:
            self._build(panels)
            self.look = look
        canvas: Any = self.figure.canvas
        key = tuple((panel.xlim, panel.ylim) for panel in panels)
        for axes, panel in zip(self.figure.axes, panels, strict=True):
            if (axes.get_xlim(), axes.get_ylim()) != (panel.xlim, panel.ylim):
                axes.set(xlim=panel.xlim, ylim=panel.ylim)
        if key in self.backgrounds:
            canvas.restore_region(self.backgrounds[key])
        else:
            canvas.draw()
            self.backgrounds[key] = canvas.copy_from_bbox(self.figure.bbox)
            if len(self.backgrounds) > _REMEMBERED:
                self.backgrounds.popitem(last=False)
        for axes, lines, panel in zip(self.figure.axes, self.lines, panels, strict=True):
            for line, curve in zip(lines, panel.curves, strict=True):
                line.set_data(curve.x, curve.y)
                axes.draw_artist(line)
        return _png(np.asarray(canvas.buffer_rgba()))

    def _build(self, panels: Sequence[Panel]) -> None:
        self.figure.clear()
        self.backgrounds.clear()
        self.lines = []
        for axes, panel in zip(
            self.figure.subplots(1, len(panels), squeeze=False)[0], panels, strict=True
        ):
            self.lines.append([draw_curve(axes, curve) for curve in panel.curves])
            # The best place for a legend would move with the curves.
            dress(
                axes,
                replace(panel, legend="above") if panel.legend == "best" else panel,
                self.lines[-1],
                len(panels),
            )
            for line in self.lines[-1]:
                line.set_animated(True)
        height = self.figure.get_figheight()
        self.figure.subplots_adjust(
            0.12 if len(panels) == 1 else 0.085,
            0.55 / height,
            0.98,
            1 - 0.36 / height,
            0.17 + 0.08 * len(panels),
        )

    def _limits(self, place: int, panel: Panel, axis: str) -> Limits:
        """The panel's own limits, or ones that change only when the curves no longer suit them."""
        if fixed := getattr(panel, f"{axis}lim"):
            return fixed
        values = np.concatenate([np.ravel(getattr(curve, axis)) for curve in panel.curves]).astype(
            float
        )
        log = axis in panel.log
        values = values[np.isfinite(values) & ((values > 0) | (not log))]
        if not values.size:
            return self.limits.get((place, axis), (0.1, 1.0))
        low, high = float(values.min()), float(values.max())
        if log:
            top = np.floor(np.log10(high)) + 1
            wanted = 10 ** max(5 * np.floor((np.log10(low) - top) / 5) + top, -300), 10**top
        elif axis == "x" and low < high:
            wanted = low, high
        else:
            wanted = -_round_above(-low) if low < -1e-3 * high else 0.0, _round_above(high)
            old = self.limits.get((place, axis))
            if old and old[0] == wanted[0] and old[1] / 5 < high <= old[1]:
                wanted = old
        self.limits[place, axis] = wanted
        return wanted


def _round_above(value: float) -> float:
    unit = 10 ** np.floor(np.log10(value)) if value > 1e-300 else 1.0
    return float(
        next(k * unit for k in (1.05, 1.5, 2.1, 3.15, 5.25, 7.5, 10.5) if k * unit > value)
    )


def _png(pixels: np.ndarray) -> bytes:
    """Unfiltered and lightly compressed, which takes a third of the time that Pillow needs."""
    height, width, _ = pixels.shape
    rows = np.zeros((height, 1 + 4 * width), dtype=np.uint8)
    rows[:, 1:] = pixels.reshape(height, -1)

    def chunk(kind: bytes, data: bytes) -> bytes:
        return (
            struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))
        )

    header = chunk(b"IHDR", struct.pack(">IIBBBBB", width, height, 8, 6, 0, 0, 0))
    return (
        b"\x89PNG\r\n\x1a\n"
        + header
        + chunk(b"IDAT", zlib.compress(rows.data, 1))
        + chunk(b"IEND", b"")
    )
