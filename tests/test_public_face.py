import re
import subprocess
import sys
from collections import Counter
from pathlib import Path

import rankmap
from tests.support.studies import LINE, ends, finish


def test_importing_rankmap_loads_nothing_heavy():
    heavy = "{'ray', 'fastapi', 'sqlalchemy', 'GPy', 'numpy'}"
    script = f"import sys, rankmap; print(*{heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script]).strip() == b""


def test_a_study_offers_the_documented_calls_and_no_others():
    study = rankmap.Study({"inputs": LINE, "actions": ["rise", "fall"], "budget": {"runs": 4}})
    study.observe({"x": 0.2}, "rise", mean=0.2, variance=0.01, count=5)
    first, second = study.ask(2)
    study.fail(first.id, "no licence")
    assert study.pending == [second]
    study.tell(second.id, mean=0.5, count=1)
    study.extend({"runs": 40})
    finish(study)
    assert (study.runs, study.stop_reason, study.spec.budget.runs) == (40, "runs", 40)
    assert ends(study.policy()) == ["rise", "fall"]
    offered = {name for name in dir(study) if not name.startswith("_")}
    calls = {"ask", "tell", "fail", "observe", "carry", "export", "to_frame", "policy", "extend"}
    assert offered == calls | {"spec", "done", "stop_reason", "pending", "runs"}


def test_a_path_may_begin_at_the_home_folder(tmp_path, monkeypatch):
    study = rankmap.Study({"inputs": LINE, "actions": ["rise", "fall"], "budget": {"runs": 20}})
    finish(study)
    policy = study.policy()
    monkeypatch.setenv("HOME", str(tmp_path))
    policy.save("~/policy.rankmap")
    policy.plot("~/map.svg")
    policy.report("~/report.html")
    assert {"policy.rankmap", "map.svg", "report.html"} <= {p.name for p in tmp_path.iterdir()}
    for path in ("~/policy.rankmap", "~"):
        assert rankmap.load(path).expected_loss == policy.expected_loss


def test_no_two_classes_have_one_name():
    sources = (path.read_text() for path in Path(rankmap.__file__).parent.rglob("*.py"))
    names = Counter(name for text in sources for name in re.findall(r"(?m)^class ([A-Z]\w*)", text))
    assert names["Study"] == 1
    assert [name for name, count in names.items() if count > 1] == []
