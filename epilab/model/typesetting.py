"""Names and expressions as LaTeX, and as plain labels with Greek letters."""

import re
import unicodedata
from collections.abc import Collection, Iterable

import sympy as sp

_GREEK_NAMES = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega"
)
GREEK = {
    name: unicodedata.lookup(
        f"GREEK {'CAPITAL' if name.istitle() else 'SMALL'} LETTER {name.replace('mbd', 'md')}"
    )
    for name in _GREEK_NAMES.split()
}
SPELLED = {letter: name for name, letter in GREEK.items()}
_SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")


def _split(name: str) -> tuple[str, str]:
    """A name's letter and its subscript: mu2 and mu_2 both give ('mu', '2')."""
    match = re.fullmatch(r"([^_]+)_([^_].*)|([^_]*[^_\d])(\d+)", name)
    return (match[1] or match[3], match[2] or match[4]) if match else (name, "")


def _word(word: str) -> str:
    word = SPELLED.get(word, word)
    if word in GREEK:
        return "\\" + word
    if word.isascii() and (len(word) == 1 or word.isdigit()) and word != "_":
        return word
    if word.isascii():
        return r"\mathrm{" + word.replace("_", r"\_") + "}"
    return r"\text{" + word.replace("_", "-") + "}"


def latex_name(name: str) -> str:
    r"""A name as LaTeX.

    >>> print(latex_name("mu_i"), latex_name("x1"), latex_name("birth"))
    \mu_{i} x_{1} \mathrm{birth}
    """
    letter, subscript = _split(name)
    indices = subscript.isascii() and subscript.isalnum() and len(subscript) <= 3
    below = subscript if indices and subscript not in GREEK else _word(subscript)
    return _word(letter) + (f"_{{{below}}}" if subscript else "")


def label(name: str) -> str:
    """A name as plain text for a slider or a legend.

    >>> label("mu2")
    'μ₂'
    """
    letter, subscript = _split(name)
    if subscript and not subscript.isdigit():
        return f"{GREEK.get(letter, letter)}_{subscript}"
    return GREEK.get(letter, letter) + subscript.translate(_SUBSCRIPTS)


def latex(expression: sp.Basic) -> str:
    """An expression as LaTeX."""
    names = {symbol: latex_name(str(symbol)) for symbol in expression.free_symbols}
    return str(sp.latex(expression, symbol_names=names))


def latex_rate(rate: sp.Expr, compartments: Collection[str]) -> str:
    """A rate as a modeller writes it: gains before losses, parameters before compartments."""
    order = {name: place for place, name in enumerate(compartments)}

    def place(factor: sp.Expr) -> int:
        names = map(str, factor.free_symbols)
        return max((order.get(name, -1 if name[0] == "N" else -2) for name in names), default=-3)

    def product(expression: sp.Expr) -> str:
        factors = sorted(expression.as_ordered_factors(), key=place)
        if len(factors) == 1 and factors[0].is_Add:
            return latex_rate(factors[0], compartments)
        return r"\, ".join(
            rf"\left({latex_rate(factor, compartments)}\right)" if factor.is_Add else latex(factor)
            for factor in factors
        )

    def signed(term: sp.Expr) -> tuple[bool, str]:
        number, rest = term.as_coeff_Mul()
        top, bottom = sp.fraction(rest)
        size = abs(number)
        if size.is_Rational and 10**12 % size.q == 0 and size.q > 1:
            digits = latex(sp.Float(size, 15))  # typed as a decimal, so shown as one
        else:
            digits = latex(size)
        if bottom != 1:
            text = rf"\frac{{{product(top)}}}{{{product(bottom)}}}"
        else:
            text = rf"\left({product(top)}\right)" if top.is_Add else product(top)
        if size != 1:
            text = digits if rest == 1 else rf"{digits}\, {text}"
        return bool(number < 0), text

    terms = sorted(map(signed, rate.as_ordered_terms()), key=lambda term: term[0])
    return " ".join(f"{'-' if minus else '+'} {text}" for minus, text in terms).removeprefix("+ ")


def aligned(rows: Iterable[tuple[str, str]]) -> str:
    """Equations under one another, lined up at their equals signs."""
    body = " \\\\[4pt]\n".join(f"{left} &= {right}" for left, right in rows)
    return f"\\begin{{aligned}}\n{body}\n\\end{{aligned}}"
