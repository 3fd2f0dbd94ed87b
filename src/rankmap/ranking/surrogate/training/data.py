"""What one training sees: the results in standard units, and not too many of them."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from rankmap.ranking.problem.actions import Actions
from rankmap.ranking.surrogate import settings
from rankmap.ranking.surrogate.data.results import ResultLog, Results
from rankmap.ranking.surrogate.training.guides import Guides, unseen_variance

_FEWEST_SITES = 10
"""The subset keeps about this many of an action's sites, however small its share."""


@dataclass(frozen=True)
class Data:
    """As in ``Guides``. All but ``centre`` and ``unit`` are for (value − centre) / unit."""

    centre: np.ndarray
    unit: float
    size: np.ndarray
    bend: np.ndarray
    unseen: np.ndarray
    """[L] the variance that differences too rare to have shown may add to each action's noise."""
    actions: Actions
    u: np.ndarray
    """[states, d]."""
    batches: Results
    """The results, pooled where the same actions were partners at the same state."""
    scatter: Results
    """The variances of repeated runs at a state: of each action, and of differences on one seed."""

    @property
    def paired(self) -> bool:
        """Whether any results have partners."""
        return bool((np.diff(self.batches.group) == 0).any())

    @classmethod
    def of(cls, actions: Actions, log: ResultLog, typical: float, brief: bool = False) -> Self:
        """``typical`` stands in for the results' spread when they have none to speak of."""
        sites = log.results.pooled()
        wanted = settings.BRIEFLY_TRAINED if brief else np.clip(len(sites) / 2, *settings.TRAINED)
        kept = _some_states(sites, len(log.u), wanted)
        results, pairs, sites = (_at(own, kept) for own in (log.results, log.differences, sites))
        u = log.u[kept]
        centre, unit, size, bend = Guides.of(actions, sites, u, typical)
        actions, size = replace(actions, noise_sd=actions.noise_sd / unit), size / unit
        results, pairs, sites = (own.standardised(centre, unit) for own in (results, pairs, sites))

        unseen = unseen_variance(results, pairs, len(actions))
        unseen[actions.related] /= len(actions.related)  # Each one's runs speak for the others.
        size = np.sqrt(size**2 + unseen)
        # Means that tie exactly would pull every variance toward 0, so they are dequantised.
        batches = _evenly(results).batches()
        dither = np.random.default_rng(0).normal(0, np.sqrt(unseen[batches.action] / batches.count))
        batches = replace(batches, mean=batches.mean + dither)

        scatter = Results.joined([_with_known_noise(sites, actions), pairs.pooled()])
        scatter = scatter.take(scatter.freedom > 0)
        return cls(centre, unit, size, bend, unseen, actions, u, batches, scatter)


def _some_states(sites: Results, states: int, wanted: float) -> np.ndarray:
    """[states] which are trained on, for about so many sites."""
    share = np.full(states, wanted / len(sites))
    np.maximum.at(share, sites.state, _FEWEST_SITES / np.bincount(sites.action)[sites.action])
    return np.random.default_rng(0).random(states) < share


def _at(results: Results, kept: np.ndarray) -> Results:
    """Those at the states that are ``kept``, which are numbered anew."""
    results = results.take(kept[results.state])
    return replace(results, state=(np.cumsum(kept) - 1)[results.state])


def _evenly(results: Results) -> Results:
    """Partners with unequal counts are parted. The posterior still takes them as they are."""
    key = np.column_stack([results.group, results.count])
    return replace(results, group=np.unique(key, axis=0, return_inverse=True)[1])


def _with_known_noise(sites: Results, actions: Actions) -> Results:
    known = actions.noise_sd[sites.action]
    variance = np.where(np.isnan(known), sites.variance, known**2)
    return replace(
        sites, variance=variance, freedom=np.where(np.isnan(known), sites.freedom, np.inf)
    )
