"""The rough figures on which the priors are centred."""

import numpy as np
import pytest

from rankmap.ranking.problem.actions import Actions
from rankmap.ranking.surrogate.data.results import ResultLog
from rankmap.ranking.surrogate.training.guides import Guides
from rankmap.ranking.trials.trial import Summary
from tests.support.studies import SQUARE, make


def test_a_bend_is_what_least_squares_leaves_of_an_action_or_of_a_difference():
    study, rng = make(0, inputs=SQUARE, actions=["a", "b", "c"]), np.random.default_rng(0)
    u, log = rng.random((60, 2)), ResultLog(study.space)
    wave = np.sin(9 * u[:, 0])
    values = np.array([wave, wave + u[:, 1], np.cos(11 * u[:, 1]) / 9]) + rng.normal(
        0, 0.02, (3, 60)
    )
    for action, own in enumerate(values):
        for x, value in list(zip(u, own, strict=True))[10 * action :]:
            log.add(x, action, Summary.of([value]), None)

    def bend(y, u):
        squares = np.linalg.lstsq(np.column_stack([np.ones(len(u)), u]), y)[1][0]
        return np.sqrt((squares / y.var(ddof=1) + 1) / (len(y) - 2))

    of_gap, of_last = bend((values[1] - values[0])[10:], u[10:]), bend(values[2, 20:], u[20:])
    guides = Guides.of(Actions.of(study.spec), log.results.pooled(), log.u, 1.0)
    assert guides.bend == pytest.approx([of_gap, of_gap, min(of_last, 1)])
    assert of_gap < 0.2
