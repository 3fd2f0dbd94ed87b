import io
import json
import subprocess
import sys
import zipfile
from dataclasses import fields

import numpy as np
import pytest

import rankmap
from rankmap.ranking.answer.estimate import AnswerArrays
from tests.support.studies import SQUARE, finish, make


@pytest.fixture(scope="module")
def policy():
    study = make(50, inputs=SQUARE, actions=["rise", "fall", {"name": "=0.4", "constant": 0.4}])
    finish(study)
    return rankmap.Policy.of(study.policy())


def test_a_saved_policy_gives_the_same_answers(policy, tmp_path):
    policy.save(tmp_path / "any.name")
    loaded, x = rankmap.load(tmp_path / "any.name"), np.random.default_rng(0).random((20, 2))
    ours, theirs = policy.classify(x), loaded.classify(x)
    for field in fields(AnswerArrays):
        assert (getattr(theirs, field.name) == getattr(ours, field.name)).all()
    assert (loaded.history, loaded.diagnostics) == (policy.history, policy.diagnostics)


def test_loading_imports_no_ray_server_or_gpy(policy, tmp_path):
    policy.save(tmp_path / "p")
    script = (
        "import sys, rankmap; print(rankmap.load('p').classify({'x': 0.1, 'y': 0.5}).action[0],"
        "*{'ray', 'fastapi', 'sqlalchemy', 'GPy', 'matplotlib'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path) == b"rise\n"


def test_damaged_and_newer_files_are_named(policy, tmp_path):
    path, newer = tmp_path / "p", io.BytesIO()
    policy.save(path)
    with zipfile.ZipFile(newer, "w") as archive:
        archive.writestr("policy.json", json.dumps({"format": "rankmap-policy", "version": 99}))
    for data, message in [(path.read_bytes()[:-99], "damaged"), (newer.getvalue(), "upgrade")]:
        path.write_bytes(data)
        with pytest.raises(rankmap.RankmapError, match=message):
            rankmap.load(path)
