"""Answer checks. They accept any equivalent number or formula, and hint without telling."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np
import sympy as sp

from epilab.messages import EpilabError, as_html, listed, unknown
from epilab.model.rates import parse_rate
from epilab.model.typesetting import SPELLED


@dataclass(frozen=True, repr=False)
class Verdict:
    """What a check says. `passed` is None until the student has answered."""

    passed: bool | None
    message: str

    def __bool__(self) -> bool:
        return bool(self.passed)

    def __repr__(self) -> str:
        opening = {True: "Right.", False: "Not yet.", None: "Your turn."}[self.passed]
        return f"{opening} {self.message}"

    def _repr_html_(self) -> str:
        colour = {True: "#009E73", False: "#D55E00", None: "#8A8A8A"}[self.passed]
        style = f"border-left:5px solid {colour}; padding:0.3em 0.8em; white-space:pre-wrap"
        return f'<div class="epilab-verdict" style="{style}">{as_html(repr(self))}</div>'


@dataclass(frozen=True)
class Answer:
    """The right value: a number, a formula, or a sequence of them.

    `mistakes` pairs each likely wrong value with a hint. `hint` is for any other wrong answer.
    """

    value: Any
    praise: str
    hint: str
    mistakes: Sequence[tuple[Any, str]] = field(default=())
    tolerance: float = 0.005

    def judge(self, given: Any) -> Verdict:
        """Compare the student's answer with the right one, and then with the likely mistakes."""
        attempt, right = _parts(given), _parts(self.value)
        if len(attempt) != len(right):
            return Verdict(
                False, f"This asks for {len(right)} value(s), and you gave {len(attempt)}."
            )
        if _same(attempt, right, self.tolerance):
            return Verdict(True, self.praise)
        for wrong, hint in self.mistakes:
            if _same(attempt, _parts(wrong), self.tolerance):
                return Verdict(False, hint)
        names = {str(s) for part in attempt for s in part.free_symbols}
        if names and not any(part.free_symbols for part in right):
            return Verdict(
                False, f"This asks for a number. Put in values for {listed(sorted(names))}."
            )
        if not names and any(part.free_symbols for part in right):
            return Verdict(False, "This asks for a formula, in symbols or as text.")
        if not names and _same(attempt, right, 4 * self.tolerance):
            return Verdict(False, "That is close. Keep more digits as you go, and check each step.")
        return Verdict(False, self.hint)


def _parts(value: Any) -> list[sp.Expr]:
    """An answer as SymPy expressions. Symbols count by name, with β the same as beta."""
    if isinstance(value, sp.MatrixBase | np.ndarray) or hasattr(value, "to_numpy"):
        value = np.ravel(value).tolist()
    if isinstance(value, list | tuple):
        return [part for item in value for part in _parts(item)]
    if isinstance(value, sp.Eq):
        value = value.rhs
    if isinstance(value, bool) or not isinstance(value, str | Real | sp.Expr):
        raise EpilabError(f"Give a number or a formula here, not a {type(value).__name__}.")
    expression = value if isinstance(value, sp.Expr) else parse_rate(value)

    def plain(name: str) -> sp.Symbol:
        return sp.Symbol("".join(SPELLED.get(letter, letter) for letter in name).replace("_", ""))

    return [expression.xreplace({s: plain(str(s)) for s in expression.free_symbols})]


def _same(first: list[sp.Expr], second: list[sp.Expr], tolerance: float) -> bool:
    """Formulas are the same if they agree at several random points."""
    symbols = sorted({s for part in first + second for s in part.free_symbols}, key=str)
    random = np.random.default_rng(0)
    for _ in range(4 if symbols else 1):
        point = {symbol: sp.Float(random.uniform(0.2, 2)) for symbol in symbols}
        try:
            a, b = ([complex(part.xreplace(point)) for part in side] for side in (first, second))
        except TypeError:
            return False
        if not np.allclose(a, b, rtol=1e-9 if symbols else tolerance, atol=0):
            return False
    return True


def _untouched(given: Any) -> bool:
    if isinstance(given, list | tuple):
        return any(map(_untouched, given))
    return given is ...


class Exercises:
    """A lesson's `check`. Each exercise is a function that returns its Answer, or, where many
    answers are right, one that takes the student's answer and returns a Verdict."""

    def __init__(self) -> None:
        self.judges: dict[str, Callable[[Any], Verdict]] = {}

    def exercise(self, answer: Callable[[], Answer]) -> Callable[[], Answer]:
        """Register an exercise with one right answer, under the function's name."""
        self.judges[answer.__name__] = lambda given: answer().judge(given)
        return answer

    def open_exercise(self, judge: Callable[[Any], Verdict]) -> Callable[[Any], Verdict]:
        """Register an exercise whose answer is put to a test."""
        self.judges[judge.__name__] = judge
        return judge

    def __call__(self, name: str, given: Any) -> Verdict:
        """Judge the answer to the exercise with this name."""
        if name not in self.judges:
            raise unknown("exercise", name, self.judges)
        if _untouched(given):
            return Verdict(None, "Replace each ... with your answer, and run the cell again.")
        try:
            return self.judges[name](given)
        except EpilabError as error:
            return Verdict(False, str(error))
