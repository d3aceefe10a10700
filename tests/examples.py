"""Models and helpers that several tests use."""

import epilab as el
from epilab.messages import collected_notices

SIR_FLOWS = [("S", "I", "beta*S*I/N"), ("I", "R", "gamma*I")]
TOTAL = {"N": "S + I + R"}
SIR = el.Model.from_flows(SIR_FLOWS, infected=["I"], where=TOTAL)
PARAMS = {"beta": 0.3, "gamma": 0.1}
START = {"S": 999, "I": 1, "R": 0}


def deaths(names, rate="mu"):
    return [(name, None, f"{rate}*{name}") for name in names]


def sir_with(*flows):
    return el.Model.from_flows([*SIR_FLOWS, *flows], infected=["I"], where=TOTAL)


def quietly(function, *args, **kwargs):
    """Call a function whose notices are tested elsewhere."""
    with collected_notices():
        return function(*args, **kwargs)


def as_equations(model):
    """The same model, with its flows forgotten."""
    return el.Model.from_equations(model.equations, infected=model.infected)
