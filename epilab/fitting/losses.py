"""How far predictions lie from observations."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from epilab.messages import EpilabError
from epilab.model.values import Array

LOSSES = {"sse": "sum of squares", "mape": "mean MAPE (%)", "poisson": "Poisson deviance"}


def usable(loss: str, observed: Array) -> Any:
    """Which observations a loss can use: MAPE cannot divide by 0, and no count is negative."""
    present = ~np.isnan(observed)
    return present & {"sse": True, "mape": observed != 0, "poisson": ~(observed < 0)}[loss]


def residuals(loss: str, observed: Array, predicted: Array) -> Array:
    """Signed misses, whose squares add up to the loss. For MAPE, their sizes average to it."""
    if loss == "sse":
        return predicted - observed
    if loss == "mape":
        return 100 * (predicted - observed) / np.abs(observed)
    mean = np.maximum(predicted, 1e-12)
    surprise = observed * np.log(np.where(observed > 0, observed, 1) / mean) - (observed - mean)
    return np.sign(mean - observed) * np.sqrt(2 * np.maximum(surprise, 0))


def score(loss: str, misses: Array) -> Any:
    """One column's loss from its residuals, which run along the first axis."""
    return np.abs(misses).mean(axis=0) if loss == "mape" else (misses**2).sum(axis=0)


def mape(observed: ArrayLike, predicted: ArrayLike) -> float:
    """Mean absolute percentage error. Rows where nothing was observed, or 0, are left out.

    >>> mape([100, 200, 0], [110, 150, 3])
    17.5
    """
    seen, expected = np.asarray(observed, float), np.asarray(predicted, float)
    if seen.shape != expected.shape:
        raise EpilabError(
            f"There are {seen.shape} observations and {expected.shape} predictions. Simulate with "
            "times= set to the days of the data."
        )
    rows = usable("mape", seen)
    if not rows.any():
        raise EpilabError("Every observation is 0 or missing, so there is no percentage error.")
    return float(score("mape", residuals("mape", seen[rows], expected[rows])))
