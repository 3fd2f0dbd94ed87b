"""Policy files of version 2: the joint model, Loess, and actions passed over where they fail."""

import io
import json
import zipfile
from pathlib import Path

import numpy as np
import pytest

import rankmap
from rankmap.ranking.policy_file import dumps, loads
from tests.support.stages import Loop, sale, sale_step

HERE = Path(__file__).parent


def test_it_gives_the_answers_that_it_gave():
    policy = rankmap.load(HERE / "policy-2.rankmap")
    answer = policy.classify([0.37, 0.97])
    assert list(answer.action) == ["2", "none"]
    assert answer.mean[1] == pytest.approx([0.62217192, 0.32720288, 0.1622099, 0.2])
    assert answer.sd[0] == pytest.approx([0.085477, 0.08473762, 0.08555201, 0], rel=1e-5)
    assert answer.margin_sd == pytest.approx([0.02164333, 0.10339489], rel=1e-5)
    assert "33 runs did the work of about 2,400" in policy.sharing


@pytest.mark.parametrize(
    ("model", "means", "sds"),
    [
        ("treed", [0.39712326, 1.41818449], [0.01837141, 0.01802005]),
        ("loess", [0.37906539, 1.42900522], [0.08601633, 0.09354556]),
    ],
)
def test_so_do_those_of_the_other_models(model, means, sds):
    answer = rankmap.load(HERE / f"policy-2-{model}.rankmap").classify([0.38, 0.42])
    assert answer.mean[:, 0] == pytest.approx(means)
    assert answer.sd[:, 0] == pytest.approx(sds, rel=1e-5)


def stage_header(model):
    """That of a stage's policy file, as a job writes it for its workers."""
    spec = sale(horizon=2, runs=200, stages={"paths": 50}, design={"model": model})
    archive = zipfile.ZipFile(io.BytesIO(dumps(Loop(spec, sale_step).run().policy())))
    return header(io.BytesIO(archive.read("stages/0.rankmap")))


def header(file):
    return json.loads(zipfile.ZipFile(file).read("policy.json"))


def test_stages_are_still_written_with_the_keys_of_version_1():
    new, old = stage_header(None), header(HERE / "policy-1.rankmap")
    assert new["version"] == 1
    assert set(new["spec"]) <= set(old["spec"])
    assert set(new["spec"]["design"]) <= set(old["spec"]["design"])
    for part in ("kernel", "noise", "diagnostics"):
        assert set(new["fits"][1][part]) == set(old["fits"][0][part])


def test_treed_stages_are_still_written_with_the_keys_of_version_2():
    new, old = stage_header("treed"), header(HERE / "policy-2-treed.rankmap")
    assert new["version"] == 2
    assert set(new["joint"]) == set(old["joint"])
    assert set(new["joint"]["noise"]) == set(old["joint"]["noise"])


@pytest.mark.parametrize("name", ["policy-1", "policy-2", "policy-2-treed", "policy-2-loess"])
def test_an_old_file_that_is_saved_again_gives_the_same_answers(name):
    old = rankmap.load(HERE / f"{name}.rankmap")
    new, x = loads(dumps(old)), old.space.sample(20, np.random.default_rng(0))
    assert (new.expected_loss, new.loss_bound) == (old.expected_loss, old.loss_bound)
    assert np.array_equal(new.noise_sd(x), old.noise_sd(x))
