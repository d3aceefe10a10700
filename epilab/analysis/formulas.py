"""The next-generation matrix and its largest eigenvalue as formulas that a person can read."""

from functools import partial, reduce

import numpy as np
import sympy as sp
from sympy.polys.matrices import DomainMatrix

from epilab.analysis.deadline import NoClosedForm
from epilab.messages import EpilabError, listed
from epilab.model.model import Model


def no_way_out(model: Model | None = None) -> EpilabError:
    """The error for a V that cannot be inverted, or whose inverse is not made of times."""
    among = f" {listed(model.infected)}" if model else ""
    return EpilabError(
        f"The infected compartments{among} do not empty even without new infections, so R0 would "
        "be infinite. Check that each has a way out and that no rate is negative, or say which "
        "terms are new infections with new_infections={...}."
    )


def generation_formula(new: sp.Matrix, onward: sp.Matrix) -> sp.Matrix:
    """F V⁻¹. Each entry goes through the algebra as one letter, which keeps the formulas short."""
    letters: dict[sp.Expr, sp.Symbol] = {}

    def lettered(entry: sp.Expr) -> sp.Expr:
        sign = -1 if entry.could_extract_minus_sign() else 1
        return entry if entry == 0 else sign * letters.setdefault(sign * entry, sp.Dummy())

    f, v = DomainMatrix.from_Matrix(new.applyfunc(lettered)).unify(
        DomainMatrix.from_Matrix(onward.applyfunc(lettered))
    )
    back = {letter: entry for entry, letter in letters.items()}
    if sp.expand(sp.numer(sp.together(v.domain.to_sympy(v.det()).xreplace(back)))) == 0:
        raise no_way_out()
    product = (f.to_field() * v.to_field().inv()).to_Matrix()

    def shortest(entry: sp.Expr) -> sp.Expr:
        forms = (sp.factor(entry), sp.factor_terms(sp.expand(entry)))  # the second: route by route
        return tidy(min((form.xreplace(back) for form in forms), key=sp.count_ops))

    return product.applyfunc(shortest)


def tidy(formula: sp.Expr) -> sp.Expr:
    """The factored form, unless that is longer or the formula is too large to try."""
    if sp.count_ops(formula) > 60 or not formula.is_rational_function():
        return formula
    return min(sp.factor(formula), formula, key=sp.count_ops)


def radius_formula(generation: sp.Matrix) -> sp.Expr:
    """The largest eigenvalue, block by block: one block for each strain, typically."""
    radii = []
    for block in generation.strongly_connected_components():
        radii += _block_radii(generation.extract(block, block))
    radii = list(dict.fromkeys(tidy(radius) for radius in radii if radius != 0))
    return sp.Max(*radii, evaluate=False) if len(radii) > 1 else sp.Add(*radii)


def _block_radii(block: sp.Matrix) -> list[sp.Expr]:
    random = np.random.default_rng(0)
    symbols = sorted(block.free_symbols, key=str)
    trial = block.xreplace(
        {s: sp.Rational(int(random.integers(1000, 3000)), 10007) for s in symbols}
    )
    x = sp.Dummy()
    coefficients = trial.evalf(50).charpoly(x).all_coeffs()
    scale = max(abs(c) ** sp.Rational(1, k) for k, c in enumerate(coefficients[1:], 1))
    powers = [k for k, c in enumerate(coefficients) if k and abs(c) > 1e-30 * scale**k]
    # Only the sums of principal minors that are not zero need to be worked out as formulas.
    if not powers:
        return []
    step = int(np.gcd.reduce(powers))
    if max(powers) > 2 * step:
        raise NoClosedForm(f"R0 is a root of a polynomial of degree {max(powers) // step}")

    def trace_of_power(power: int) -> sp.Expr:
        times = partial(sp.Matrix.multiply, dotprodsimp=False)  # SymPy would multiply out
        return reduce(times, [block] * power).trace()

    first = tidy(trace_of_power(step) / step)
    if max(powers) == step:
        return [first ** sp.Rational(1, step)]
    if block.shape == (2, 2):
        gap = (block[0, 0] - block[1, 1]) ** 2 + 4 * block[0, 1] * block[1, 0]
    else:
        gap = 2 * trace_of_power(2 * step) / step - first**2
    return [((first + sp.sqrt(gap)) / 2) ** sp.Rational(1, step)]
