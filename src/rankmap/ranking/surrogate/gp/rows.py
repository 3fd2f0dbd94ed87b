"""Results as rows: contrasts of the actions at a state, whose noises are independent.

Partners on one seed have correlated noise. Each of their rows is freed of what the rows before it
say of its noise (an LDLᵀ factorisation), which loses nothing.
"""

from collections.abc import Iterator
from dataclasses import dataclass, fields

import numpy as np

from rankmap.ranking.surrogate.data.results import Results
from rankmap.ranking.surrogate.gp.noise import Noise


@dataclass(frozen=True)
class Rows:
    """``weights`` is [n, L], and the rest are [n]."""

    state: np.ndarray
    weights: np.ndarray
    value: np.ndarray
    noise: np.ndarray


def pooled_rows(results: Results, u: np.ndarray, noise: Noise, actions: int) -> Rows:
    """In the order of the states, with one row for all the repeats of a contrast.

    A group's differences come first and its level last, so that they stay exact however large
    the part that the actions have in common.
    """
    results = results.batches()
    groups = _by_size(results.group, np.arange(len(results)))
    return _in_order(
        [(own, _whitened(results.take(own), u, noise, actions, level=-1)) for own in groups]
    )


def later_rows(results: Results, since: int, u: np.ndarray, noise: Noise, actions: int) -> Rows:
    """One for each of ``results[since:]``, given the partners that came before it.

    So the rows are the same however many results are taken at a time.
    """
    involved = np.flatnonzero(np.isin(results.group, results.group[since:]))
    groups = _by_size(results.group, involved)
    return _in_order(
        [(own, _whitened(results.take(own), u, noise, actions, level=0)) for own in groups], since
    )


def _by_size(group: np.ndarray, results: np.ndarray) -> Iterator[np.ndarray]:
    """For each size k, [groups, k] the indices of the ``results`` in groups of that size."""
    results = results[np.argsort(group[results], kind="stable")]
    size = np.bincount(group[results])[group[results]]
    return (results[size == k].reshape(-1, k) for k in np.unique(size))


def _whitened(partners: Results, u: np.ndarray, noise: Noise, actions: int, level: int) -> Rows:
    """The first partner's mean, in the place ``level``, and the others' differences from it."""
    groups, k = partners.action.shape
    covariance, contrasts = noise.of_means(u[partners.state[:, 0]], partners), np.eye(k)
    contrasts[1:, 0] = -1
    contrasts = np.roll(contrasts, level, axis=0)
    jitter = 1e-14 * covariance.max(axis=(1, 2), keepdims=True) + 1e-300
    factor = np.linalg.cholesky(contrasts @ covariance @ contrasts.T + jitter * np.eye(k))
    sd = factor.diagonal(0, 1, 2)
    mixes = np.linalg.solve(factor / sd[:, None], np.broadcast_to(contrasts, factor.shape))
    weights = np.zeros((groups, k, actions))
    np.put_along_axis(weights, np.broadcast_to(partners.action[:, None], mixes.shape), mixes, 2)
    value = np.vecdot(mixes, partners.mean[:, None])
    return Rows(
        partners.state.ravel(), weights.reshape(-1, actions), value.ravel(), sd.ravel() ** 2
    )


def _in_order(parts: list[tuple[np.ndarray, Rows]], since: int = 0) -> Rows:
    """Rows in the order of their results' indices, without those before ``since``."""
    index = np.concatenate([own.ravel() for own, _ in parts])
    order = np.argsort(index)[np.count_nonzero(index < since) :]
    columns = ([getattr(rows, field.name) for _, rows in parts] for field in fields(Rows))
    return Rows(*(np.concatenate(column)[order] for column in columns))
