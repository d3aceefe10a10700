"""How often intervals and bands hold the truth, on seeded outbreaks."""

import time
import warnings

import numpy as np
import pandas as pd
from measure import report

import epilab as el
from epilab.papers import made_up

OUTBREAKS = 200
SIR = el.Model.from_flows(
    [("S", "I", "beta*S*I/N"), ("I", "R", "gamma*I")], ["I"], {"N": "S + I + R"}
)
START = {"S": 9990, "I": 10, "R": 0}
RUN = el.simulate(SIR, START, {"beta": 0.4, "gamma": 0.2}, (0, 80), times=range(81))
MEANS = np.diff(RUN["S -> I"])


def outbreak(seed):
    counts = np.random.default_rng(seed).negative_binomial(10, 10 / (10 + MEANS))
    return pd.DataFrame({"new": counts}, range(1, 81))


def fitted(cases, loss):
    free = {"beta": (0.01, 5), "gamma": (0.01, 2)}
    return el.fit(
        SIR, cases, observe={"new": "S -> I"}, initial=START, start=0, free=free, loss=loss
    )


def intervals(loss):
    """The per cent that hold R0 = 2, the per cent with a note, and the slowest one's CPU time."""
    held, noted, slowest = 0, 0, 0
    for seed in range(OUTBREAKS):
        with warnings.catch_warnings(record=True) as notes:
            warnings.simplefilter("always")
            result = fitted(outbreak(seed), loss)
            began = time.process_time()
            low, high = result.interval("beta/gamma")
        slowest = max(slowest, time.process_time() - began)
        held, noted = held + (low <= 2 <= high), noted + bool(notes)
    return 100 * held / OUTBREAKS, 100 * noted / OUTBREAKS, slowest


def bands():
    """The per cent of days 31 to 80 inside a band that has seen the first 30."""
    inside = []
    for seed in range(OUTBREAKS // 4):
        cases = outbreak(seed)
        with warnings.catch_warnings(action="ignore"):
            band = fitted(cases[:30], "negbin").band(until=80)
        inside.append(cases["new"].between(band["low"], band["high"])[30:].mean())
    return 100 * np.mean(inside)


def two_minima():
    """With a reported proportion and the start free too, the likelihood often has two minima.
    The per cent of intervals that hold p = 0.4, and the slowest one's CPU time."""
    setup = {
        "observe": {"new": "p*(S -> I)"},
        "initial": {"S": "10000 - I0", "I": "I0", "R": 0},
        "free": {"beta": (0.01, 5), "gamma": (0.01, 2), "p": (0.01, 1), "I0": (0.1, 100)},
    }
    held, slowest = [], 0
    for seed in range(OUTBREAKS // 5):
        with warnings.catch_warnings(action="ignore"):
            result = el.fit(SIR, made_up.counts(seed, share=0.4), **setup, start=0, loss="negbin")
            began = time.process_time()
            low, high = result.interval("p")
        slowest = max(slowest, time.process_time() - began)
        held.append(low <= 0.4 <= high)
    return 100 * np.mean(held), slowest


def main():
    held, noted, slowest = intervals("negbin")
    report("negbin intervals that hold R0 (%)", held, f"{noted:g} % with a note", at_least=90)
    report("the same", held, at_most=99)
    report("the slowest interval: share of 5 s", slowest / 5, f"{slowest:.2f} s of CPU", at_most=1)
    for loss in ("poisson", "sse"):
        held, noted, _ = intervals(loss)
        report(f"{loss} intervals with a note (%)", noted, f"{held:g} % hold R0", at_least=95)
    held, slowest = two_minima()
    report("four free values: intervals that hold p (%)", held, at_least=85)
    report("the slowest of those: share of 5 s", slowest / 5, f"{slowest:.2f} s of CPU", at_most=1)
    report("later counts inside the band (%)", bands(), at_least=90)
