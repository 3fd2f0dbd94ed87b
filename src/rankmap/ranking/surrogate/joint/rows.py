"""Results as rows: contrasts of the actions at a state, whose noises are independent.

A result on its own is one row. The k results of a group, on one seed, become k rows. One is their
level, an average weighted by precision, which keeps the shared noise. The others are contrasts
that sum to zero, from which it cancels. For a pair, that is the difference.
"""

from dataclasses import dataclass, fields

import numpy as np

from rankmap.ranking.surrogate.data.results import Results
from rankmap.ranking.surrogate.joint.noise import Noise
from rankmap.ranking.surrogate.noise import SURFACE_RUNS

LEVEL, CONTRAST = -1, -2
"""The ``kind`` of a group's rows. That of a result on its own is its action."""
_LEAST_LEVEL = 0.3
"""Of the variance that a level would have under independent noise. Estimates can imply less."""


@dataclass(frozen=True)
class Rows:
    """``weights`` is [n, L], and the rest are [n]."""

    state: np.ndarray
    kind: np.ndarray
    weights: np.ndarray
    value: np.ndarray
    noise: np.ndarray

    def __len__(self) -> int:
        return len(self.state)

    def take(self, rows: np.ndarray) -> "Rows":
        return Rows(*(getattr(self, field.name)[rows] for field in fields(self)))

    def pooled(self) -> "Rows":
        """Repeats of a contrast at a state as one row, which tells a model exactly the same.

        The rows come in the order of their states.
        """
        signature = self.weights @ np.sqrt(np.arange(2, 2 + self.weights.shape[1]))
        order = np.lexsort([np.rint(signature * 1e9), self.state])
        rows, signature = self.take(order), signature[order]
        starts = np.append(True, (np.diff(rows.state) != 0) | (np.abs(np.diff(signature)) > 1e-9))
        index, first = np.cumsum(starts) - 1, rows.take(starts)
        precision = 1 / (rows.noise + 1e-100)
        total = np.bincount(index, precision)
        shift = np.bincount(index, precision * (rows.value - first.value[index])) / total
        return Rows(first.state, first.kind, first.weights, first.value + shift, 1 / total)


def rows_of(results: Results, u: np.ndarray, noise: Noise, since: int = 0) -> Rows:
    """The rows of standardised ``results[since:]``, at the states ``u``.

    A result whose group began before ``since`` gives only its difference from the group's first.
    """
    new = np.arange(since, len(results))
    group = results.group[new] if noise.sharing else new
    late, timely = new[group < since], new[group >= since]
    parts = []
    if len(late):
        pairs = _grouped(results, np.column_stack([results.group[late], late]), u, noise)
        parts.append(pairs.take(pairs.kind == CONTRAST))
    group = group[group >= since]
    order = np.lexsort([results.action[timely], group])
    size = np.bincount(group - since)[group[order] - since]
    for k in np.unique(size):
        members = timely[order[size == k]]
        if k == 1:
            parts.append(_single(results.take(members), u, noise))
        else:
            parts.append(_grouped(results, members.reshape(-1, k), u, noise))
    return Rows(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(Rows)))


def _single(results: Results, u: np.ndarray, noise: Noise) -> Rows:
    # Heavy tails count twice against a result's own variance: it is less precise, and it rises
    # with the result's error, so that weighting by it would bias the mean.
    action = results.action
    own = results.freedom / (results.freedom + noise.trust(action) ** 2 / SURFACE_RUNS)
    variance = own * results.variance + (1 - own) * noise.variance(u[results.state], action)
    weights = np.eye(len(noise.factor))[action]
    return Rows(results.state, action, weights, results.mean, variance / results.count)


def _grouped(results: Results, members: np.ndarray, u: np.ndarray, noise: Noise) -> Rows:
    """The rows of groups of one size. ``members`` is [groups, k] indices of results."""
    groups, k = members.shape
    state = results.state[members[:, 0]]
    action, count = results.action[members], results.count[members]
    run = noise.variance(u[state].repeat(k, axis=0), action.ravel()).reshape(groups, k)
    own, (i, j) = run / count, np.triu_indices(k, 1)
    tau = noise.unshared(
        u[state].repeat(len(i), axis=0), action[:, i].ravel(), action[:, j].ravel()
    )
    # Only the runs that both partners made share their noise.
    most, both = np.maximum(count[:, i], count[:, j]), run[:, i] + run[:, j]
    unmatched = np.maximum(own[:, i] + own[:, j] - both / most, 0)
    apart = np.zeros((groups, k, k))  # The variance of the difference of each two means.
    apart[:, i, j] = apart[:, j, i] = tau.reshape(groups, -1) * both / most + unmatched

    level = 1 / (own + 1e-12 * own.max(axis=1, keepdims=True) + 1e-300)
    level /= level.sum(axis=1, keepdims=True)
    level_noise = (level * own).sum(axis=1) - np.einsum("gi,gij,gj->g", level, apart, level) / 2
    level_noise = np.maximum(level_noise, _LEAST_LEVEL * (level**2 * own).sum(axis=1))

    # A contrast c has the variance −cᵀ·apart·c / 2. Estimates of ``apart`` need not make that
    # positive, so a negative eigenvalue is taken as a sign of how large their error is.
    basis = np.linalg.qr(np.tri(k).T[:, ::-1])[0][:, 1:]
    contrast_noise, vectors = np.linalg.eigh(-0.5 * basis.T @ apart @ basis)
    contrast_noise = np.maximum(
        np.abs(contrast_noise), apart[:, i, j].min(axis=1, keepdims=True) / 4
    )

    local = np.concatenate([level[:, None], (basis @ vectors).transpose(0, 2, 1)], axis=1)
    weights = np.zeros((groups, k, len(noise.factor)))
    np.put_along_axis(weights, np.broadcast_to(action[:, None], local.shape), local, axis=2)
    return Rows(
        state.repeat(k),
        np.tile([LEVEL] + [CONTRAST] * (k - 1), groups),
        weights.reshape(groups * k, -1),
        np.einsum("gij,gj->gi", local, results.mean[members]).ravel(),
        np.column_stack([level_noise, contrast_noise]).ravel(),
    )
