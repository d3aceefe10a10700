"""One objective: a global search by differential evolution, and then a local polish."""

from collections.abc import Callable
from typing import Any

import numpy as np

from epilab.fitting.losses import residuals, score, usable
from epilab.fitting.objective import WORST, Objective
from epilab.messages import EpilabError
from epilab.model.values import Array

GENERATIONS = 300


def progress_bar(total: int, wanted: bool) -> Any:
    """A bar that appears only once the work has taken a few seconds."""
    from tqdm import tqdm

    return tqdm(total=total, desc="Searching", delay=3, leave=False, disable=not wanted)


def refuse_if_hopeless(loss: float) -> None:
    """Stop if not even the best candidate could be simulated."""
    if loss >= WORST:
        raise EpilabError(
            "The model blew up for every candidate tried. Narrow the ranges in `free`, and check "
            "that simulate works for one set of values."
        )


def near_misses(objective: Objective) -> list[Array]:
    """Each series' residuals for a model that misses every observation by 0.1 %."""
    observed = [s.values[usable(objective.loss, s.values)] for s in objective.series]
    return [residuals(objective.loss, values, 1.001 * values) for values in observed]


def negligible(objective: Objective) -> float:
    """The loss of a model that misses every observation by 0.1 %."""
    return float(sum(score(objective.loss, misses) for misses in near_misses(objective)))


def search(
    objective: Objective, seed: int | None, generations: int, tick: Callable[[], Any]
) -> tuple[Array, bool]:
    """The best candidate found, and whether the population had come to agree."""
    from scipy.optimize import differential_evolution

    def advanced(intermediate_result: Any) -> None:
        tick()
        if intermediate_result.nit == 2:
            refuse_if_hopeless(intermediate_result.fun)

    found = differential_evolution(
        lambda places: objective.total(places, rough=True),
        [(0, 1)] * len(objective.free),
        strategy="randtobest1bin",
        popsize=max(20, 100 // len(objective.free)),  # a large batch costs little more than a small
        maxiter=generations,
        tol=2e-3,
        atol=negligible(objective) / 10,  # on exact data, the loss tends to zero
        recombination=0.9,
        polish=False,
        vectorized=True,
        updating="deferred",
        callback=advanced,
        rng=seed,
    )
    refuse_if_hopeless(found.fun)
    return found.x, bool(found.success)


def all_misses(objective: Objective, places: Array) -> Array:
    """The residuals of all series in one row, very large where the run fails."""
    return np.clip(np.nan_to_num(np.concatenate(objective.misses(places)), nan=1e30), -1e30, 1e30)


def polish(objective: Objective, places: Array, quick: bool = False) -> Array:
    """Go downhill from a candidate. `quick` is enough where only the loss is wanted."""
    from scipy.optimize import least_squares, minimize

    tolerance = 1e-5 if quick else 1e-8
    if not len(places):
        return places
    if objective.loss == "mape":  # it has corners, where slopes mislead
        inward = np.diag(np.where(places < 0.5, 1, -1))
        best = places
        for reach in (0.05,) if quick else (0.05, 0.01):
            # Reflection at the bounds keeps the simplex from collapsing on to one of them.
            found = minimize(
                lambda u: objective.total(_reflected(u)),
                best,
                method="Nelder-Mead",
                options={
                    "initial_simplex": np.vstack([best, best + reach * inward]),
                    "xatol": 100 * tolerance,
                    "fatol": tolerance,
                    "adaptive": len(places) > 2,
                },
            )
            best = _reflected(found.x)
    else:
        # The search runs from 1 to 2, so that a relative step is a sensible one at the low end too.
        size = np.sqrt(objective.total(places)) or 1.0
        best = (
            least_squares(
                lambda u: all_misses(objective, u - 1) / size,
                places + 1,
                bounds=(1, 2),
                jac="3-point",
                diff_step=1e-6,
                ftol=tolerance / 1e4,
                xtol=tolerance / 100,
                gtol=tolerance / 1e4,
                max_nfev=100,
            ).x
            - 1
        )
    best = min(best, places, key=objective.total)
    for i in range(len(best)):  # a value that has all but reached a bound belongs on it
        snapped = np.where(np.arange(len(best)) == i, np.round(best), best)
        if abs(snapped[i] - best[i]) < 0.02 and objective.total(snapped) <= objective.total(
            best
        ) * (1 + tolerance):
            best = snapped
    return best


def _reflected(u: Array) -> Array:
    return 1 - np.abs(1 - np.abs(u) % 2)
