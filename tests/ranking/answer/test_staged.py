"""A multi-stage policy, as users hold it."""

import numpy as np
import pytest
from scipy import stats

import rankmap
from rankmap.policy import StagedPolicy
from rankmap.ranking.answer.staged import Value, at_stage
from rankmap.ranking.errors import InputError, NoDataError
from rankmap.ranking.trials.trial import Summary
from tests.support.stages import DISCOUNT, Loop, sale, sale_step

OFFERS = np.linspace(0, 1, 9)[:, None]


@pytest.fixture(scope="module")
def policy():
    return StagedPolicy.of(Loop(sale(runs=300, replicates=10), sale_step).run().policy())


def test_one_file_holds_every_stage_and_the_value(policy, tmp_path):
    policy.save(tmp_path / "policy.rankmap")
    loaded = rankmap.load(tmp_path / "policy.rankmap")
    assert (loaded.value, loaded.spec) == (policy.value, policy.spec)
    for before, after in zip(policy.stages, loaded.stages, strict=True):
        assert np.array_equal(before.classify(OFFERS).mean, after.classify(OFFERS).mean)


def test_means_are_relative_to_the_baseline(policy):
    mean = policy.classify(OFFERS, stage=2).mean
    assert np.allclose(mean, np.column_stack([0 * OFFERS, -OFFERS]), atol=0.02)


def test_the_expected_loss_is_the_discounted_sum_of_the_stages(policy):
    losses = [stage.expected_loss for stage in policy.stages]
    assert policy.expected_loss == pytest.approx(np.polyval(losses[::-1], DISCOUNT))


def test_the_table_of_all_stages_stacks_that_of_each(policy):
    header, rows = policy.map(5).table()
    own_header, own_rows = policy.map(5, stage=1).table()
    assert header == ["stage", *own_header]
    assert [row[1:] for row in rows if row[0] == 1] == list(own_rows)


@pytest.mark.parametrize("stage", [None, -1, 3, 1.5])
def test_classify_needs_a_stage_of_the_horizon(policy, stage):
    with pytest.raises(InputError, match=r"stage: .* from 0 to 2"):
        policy.classify(OFFERS, stage=stage)


def test_a_running_job_answers_for_its_solved_stages_only(policy):
    partial = StagedPolicy(policy.spec, {2: policy.stages[2]}, None)
    assert at_stage(partial, None) is policy.stages[2]
    with pytest.raises(NoDataError, match="stage 1 has no map yet"):
        partial.classify(OFFERS, stage=1)


def test_a_plain_policy_refuses_a_stage(policy):
    with pytest.raises(InputError, match="has no stages"):
        at_stage(policy.stages[0], 0)


def test_the_interval_is_students_on_all_the_paths_together():
    totals = np.random.default_rng(0).exponential(size=30)
    value = Value.of([Summary.of(totals[:7]), Summary.of(totals[7:])])
    expected = stats.ttest_1samp(totals, 0).confidence_interval(0.95)
    assert (value.low, value.high) == pytest.approx(tuple(expected))
