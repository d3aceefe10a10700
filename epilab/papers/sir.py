"""A. Nurkifayah, E. Cahyono, Mukhsar and A. Sani. Analisis Model SIR Menggunakan Metode Euler
dan Runge-Kutta Orde 4. Universitas Halu Oleo. Time is in days."""

import sympy as sp

from epilab.model.model import Model

# Equation (10), in units of the starting population.
model = Model.from_flows(
    [
        (None, "x1", "alpha"),
        ("x1", "x2", "beta*x1*x2"),
        ("x2", "x3", "gamma*x2"),
        ("x1", None, "mu1*x1"),
        ("x2", None, "mu2*x2"),
        ("x3", None, "mu3*x3"),
    ],
    infected=["x2"],
)

# Equation (9), from which the paper derives (10).
unscaled = Model.from_flows(
    [
        (None, "S", "alpha*N"),
        ("S", "I", "beta*S*I/N"),
        ("I", "R", "gamma*I"),
        ("S", None, "mu1*S"),
        ("I", None, "mu2*I"),
        ("R", None, "mu3*R"),
    ],
    infected=["I"],
    where={"N": "S + I + R"},
)

_VITAL = {"alpha": 0.017, "mu1": 0.007, "mu2": 0.03, "mu3": 0.006}
outbreak = {"beta": 0.2, "gamma": 0.07, **_VITAL}
dies_out = {"beta": 0.06, "gamma": 0.14, **_VITAL}
start = {"x1": 0.99, "x2": 0.01, "x3": 0.0}  # ours: the paper states none
span = (0, 800)

printed_r0 = {"outbreak": "4.8", "dies out": "0.9"}
_a, _b, _g, _m1, _m2, _m3 = sp.symbols("alpha beta gamma mu1 mu2 mu3")
printed_discriminant = (
    _a**2 * _b**2
    - 8 * _g * _a * _m2 * _b
    + 4 * _m1 * _g**3
    + 12 * _m1 * _m2 * _g**2
    - 4 * _a * _b * _g**2
    + 12 * _g * _m1 * _m3**2
    - 4 * _m2**2 * _a * _b
    + 4 * _m1 * _m2**2
)
