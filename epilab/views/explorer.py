"""Sliders, a picture and a readout, which follow one another."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import ipywidgets as widgets
import numpy as np

from epilab.messages import EpilabError, as_html, collected_notices, unknown
from epilab.views.canvas import Canvas
from epilab.views.picture import show_with_caption
from epilab.views.scene import Scene, short

WIDGET_VIEW = "application/vnd.jupyter.widget-view+json"
_CONTROL = {"style": {"description_width": "initial"}}


@dataclass(frozen=True)
class Slider:
    """A number to slide. Without a `step`, a range of a thousandfold or more is logarithmic."""

    label: str
    low: float
    high: float
    value: float
    step: float | None = None

    def widget(self) -> Any:
        """The control, with a readout that suits the size of its values."""
        low, high = self.low, self.high
        round_step = self.step or 10 ** math.floor(math.log10((high - low) / 80))
        step = _landing_on(self.value - low, round_step)
        common = {"description": self.label, "value": self.value, **_CONTROL}
        # The browser's slider rounds to seven decimals, so finer ones slide over something else.
        if low > 0 and ((high >= 1000 * low and not self.step) or step < 1e-6):
            first, last = math.log10(low), math.log10(high)
            step = _landing_on(math.log10(self.value) - first, (last - first) / 100)
            return widgets.FloatLogSlider(
                min=first, max=last, step=step, readout_format=".3g", **common
            )
        if step < 1e-6:
            values = sorted({*np.linspace(low, high, 101).tolist(), self.value})
            return widgets.SelectionSlider(options=[(short(v), v) for v in values], **common)
        decimals = max(0, -math.floor(math.log10(step)))
        decimals += abs(round(self.value, decimals) - self.value) > 1e-12
        return widgets.FloatSlider(
            min=low, max=high, step=step, readout_format=f",.{decimals}f", **common
        )


def _landing_on(distance: float, step: float) -> float:
    """The step, shortened if need be to reach the first value: the browser snaps that to a step."""
    steps = distance / step
    return step if abs(steps - round(steps)) < 1e-9 else distance / math.ceil(steps)


@dataclass(frozen=True)
class Choice:
    """A few named values to slide through."""

    label: str
    options: Mapping[str, Any]
    value: Any

    def widget(self) -> Any:
        """The control."""
        options = list(self.options.items())
        return widgets.SelectionSlider(
            options=options, value=self.value, description=self.label, **_CONTROL
        )


class Explorer(widgets.VBox):
    """Calls `draw` with the controls' values after every move, and shows the scene it returns.

    `sliders` holds the controls, `readout` the numbers on show, `notes` any warnings, and `error`
    the message of a move that failed.
    """

    def __init__(
        self,
        controls: Mapping[str, Slider | Choice],
        draw: Callable[[dict[str, Any]], Scene],
        caption: str,
        height: float = 3.4,
    ) -> None:
        self.sliders = {name: control.widget() for name, control in controls.items()}
        self.caption, self._draw, self._canvas = caption, draw, Canvas(height)
        self._first = {name: slider.value for name, slider in self.sliders.items()}
        self._held = False
        self.readout: dict[str, str] = {}
        self.notes: Sequence[str] = ()
        self.error: str | None = None
        self.image = widgets.Image(
            format="png", layout={"max_width": "100%", "align_self": "flex-start"}
        )
        self._words = widgets.HTML(layout={"min_height": "2.2em"})
        self._update()  # a mistake in the first scene is the caller's, and is raised

        reset = widgets.Button(
            description="Reset", tooltip="Back to the first values", layout={"width": "6em"}
        )
        reset.on_click(lambda _: self.set(**self._first))
        longest = max(len(control.label) for control in controls.values())
        for slider in self.sliders.values():
            slider.layout.width = f"{19 + 0.55 * longest:.1f}em"
            slider.style.description_width = f"{0.55 * longest + 0.5:.1f}em"
            slider.observe(self._moved, "value")
        row = widgets.Box([*self.sliders.values(), reset], layout={"flex_flow": "row wrap"})
        super().__init__([row, self.image, self._words])

    def set(self, /, **values: Any) -> None:
        """Move several controls, and draw once."""
        self._held = True
        try:
            for name, value in values.items():
                if name not in self.sliders:
                    raise unknown("slider", name, self.sliders)
                self.sliders[name].value = value
        finally:
            self._held = False
        self._moved()

    def _moved(self, _: Any = None) -> None:
        if self._held:
            return
        try:
            self._update()
        except Exception as failure:  # a callback's traceback would go to a log that nobody reads
            plain = isinstance(failure, EpilabError)
            self.error = str(failure) if plain else f"{type(failure).__name__}: {failure}"
            self.readout, self.notes = {}, ()
            self.image.layout.visibility = "hidden"  # it belongs to other values
            self._words.value = f"<b>No picture for these values.</b> {as_html(self.error)}"

    def _update(self) -> None:
        with collected_notices() as notes, np.errstate(all="ignore"):
            scene = self._draw({name: slider.value for name, slider in self.sliders.items()})
            png = self._canvas.render(scene.panels)
        self.readout, self.notes, self.error = scene.readout, list(dict.fromkeys(notes)), None
        self.image.value, self.image.layout.visibility = png, None
        numbers = "".join(
            f'<span style="margin-right:1.6em; display:inline-block">{as_html(name)}: '
            f"<b>{as_html(value)}</b></span> "
            for name, value in scene.readout.items()
        )
        cautions = "".join(f"<div><em>Note: {as_html(note)}</em></div>" for note in self.notes)
        self._words.value = (
            f'<div style="line-height:1.6; font-size:1.1em">{numbers}{cautions}</div>'
        )

    def _ipython_display_(self) -> None:
        # One bundle: a live kernel shows the widget, and a saved notebook the picture.
        view = {"version_major": 2, "version_minor": 0, "model_id": self.model_id}
        show_with_caption(bytes(self.image.value), self.caption, {WIDGET_VIEW: view})

    def __repr__(self) -> str:
        return f"<Explorer of {', '.join(self.sliders)}>"
