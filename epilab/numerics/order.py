"""The order of a Runge-Kutta method for systems: one condition for each rooted tree.

See Hairer, Nørsett and Wanner, Solving Ordinary Differential Equations I, section II.2.
A tree is the sorted tuple of the subtrees that hang from its root, so () is a single node.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from math import prod
from typing import Any

from epilab.numerics.tableau import Tableau, as_tableau

HIGHEST_ORDER = 8
Tree = tuple["Tree", ...]


@cache
def rooted_trees(nodes: int) -> tuple[Tree, ...]:
    """Every rooted tree with this many nodes.

    >>> [len(rooted_trees(n)) for n in range(1, 6)]
    [1, 1, 2, 4, 9]
    """
    if nodes == 1:
        return ((),)
    return tuple(sorted({new for tree in rooted_trees(nodes - 1) for new in _grown(tree)}))


def _grown(tree: Tree) -> Iterator[Tree]:
    """The tree with one more leaf, in each possible place."""
    yield tuple(sorted((*tree, ())))
    for i, branch in enumerate(tree):
        for longer in _grown(branch):
            yield tuple(sorted((*tree[:i], longer, *tree[i + 1 :])))


def size(tree: Tree) -> int:
    """The number of nodes, which is the power of h that the tree belongs to."""
    return 1 + sum(map(size, tree))


def density(tree: Tree) -> int:
    """The tree's size, times the densities of its branches."""
    return size(tree) * prod(map(density, tree))


def elementary_weight(tree: Tree, rows: Sequence[Sequence[Any]], weights: Sequence[Any]) -> Any:
    """The sum that must equal 1/density(tree). The coefficients may be symbols."""

    def by_stage(part: Tree) -> list[Any]:
        branches = [by_stage(branch) for branch in part]
        return [
            prod(sum(a * x for a, x in zip(row, branch, strict=False)) for branch in branches)
            for row in rows
        ]

    return sum(b * x for b, x in zip(weights, by_stage(tree), strict=True))


def differential(tree: Tree) -> str:
    """The term of the Taylor series that a tree stands for.

    >>> [differential(tree) for tree in rooted_trees(3)]
    ["f''(f, f)", "f'(f'(f))"]
    """
    inside = ", ".join(map(differential, tree))
    return "f" + "'" * len(tree) + f"({inside})" if tree else "f"


@dataclass(frozen=True)
class Condition:
    """One order condition, and the value that a method gives for it."""

    tree: Tree
    value: Fraction

    @property
    def needed(self) -> Fraction:
        """The value that the true solution has."""
        return Fraction(1, density(self.tree))

    @property
    def holds(self) -> bool:
        """Whether it is met, allowing for irrational coefficients that were given as floats."""
        return abs(self.value - self.needed) < 1e-13


def first_failure(method: str | Tableau) -> Condition | None:
    """The first condition that the method breaks, if any up to order eight."""
    tableau = as_tableau(method)
    for nodes in range(1, HIGHEST_ORDER + 1):
        for tree in rooted_trees(nodes):
            condition = Condition(tree, elementary_weight(tree, tableau.rows, tableau.weights))
            if not condition.holds:
                return condition
    return None


def order(method: str | Tableau) -> int:
    """The method's order for systems. Eight means eight or more.

    >>> order("rk4"), order("rk5")
    (4, 5)
    """
    failure = first_failure(method)
    return size(failure.tree) - 1 if failure else HIGHEST_ORDER
