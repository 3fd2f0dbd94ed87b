"""Decision trees over states. They are immutable, and compare by value."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np


@dataclass(frozen=True)
class Below:
    """Is this input below the threshold?"""

    column: int
    threshold: float

    def holds(self, values: np.ndarray) -> np.ndarray:
        # A value such as 3 × 0.3, which is just under 0.9, must count as what it stands for.
        return values < self.threshold - 1e-14 * abs(self.threshold)


@dataclass(frozen=True)
class Among:
    """Is this input one of these categories?"""

    column: int
    categories: frozenset[int]

    def holds(self, values: np.ndarray) -> np.ndarray:
        return np.isin(values, list(self.categories))


Question = Below | Among


@dataclass(frozen=True)
class Branch:
    question: Question
    yes: "Tree"
    no: "Tree"


Tree = Branch | int
"""A leaf is its action's index."""
Path = tuple[bool, ...]
"""The answers that lead from the root to a node."""


def leaves(tree: Tree) -> int:
    return leaves(tree.yes) + leaves(tree.no) if isinstance(tree, Branch) else 1


def divide(question: Question, x: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Those ``rows`` of the states x whose answer is yes, and the others."""
    yes = question.holds(x[:, question.column][rows])
    return rows[yes], rows[~yes]


def nodes(
    tree: Tree, x: np.ndarray, rows: np.ndarray, path: Path = ()
) -> Iterator[tuple[Path, Tree, np.ndarray]]:
    """Each node from the root down, with the ``rows`` of x that reach it."""
    yield path, tree, rows
    if isinstance(tree, Branch):
        yes, no = divide(tree.question, x, rows)
        yield from nodes(tree.yes, x, yes, (*path, True))
        yield from nodes(tree.no, x, no, (*path, False))


def choices(tree: Tree, x: np.ndarray, rows: np.ndarray | None = None) -> np.ndarray:
    """The action's index at each of the states x [n, d], or at some ``rows`` of them."""
    rows = np.arange(len(x)) if rows is None else rows
    chosen = np.empty(len(x), dtype=int)
    for _, node, reached in nodes(tree, x, rows):
        if not isinstance(node, Branch):
            chosen[reached] = node
    return chosen[rows]


def grafted(tree: Tree, path: Path, branch: Tree) -> Tree:
    """The tree with ``branch`` in place of the node at ``path``."""
    if not path:
        return branch
    assert isinstance(tree, Branch)
    if path[0]:
        return replace(tree, yes=grafted(tree.yes, path[1:], branch))
    return replace(tree, no=grafted(tree.no, path[1:], branch))
