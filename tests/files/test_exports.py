import csv
import io
import re
from dataclasses import replace

from hypothesis import assume, given, settings
from hypothesis import strategies as st

import rankmap
from rankmap.files.exports import write_sheet, write_trials
from rankmap.files.points import read_states, write_answers
from rankmap.files.reading import Reading
from rankmap.files.runs import read_runs
from rankmap.files.tables import inert, write_csv
from rankmap.files.text import name_key
from rankmap.ranking.problem.spec import Spec
from rankmap.ranking.trials.trial import Failure, Observation, Summary, Trial

SPEC = Spec.parse(
    {"inputs": [{"name": "x", "low": 0, "high": 1}], "actions": ["a", "b"], "budget": {"runs": 9}}
)
TRIALS = {n: Trial(n, {"x": n / 7}, "ab"[n % 2], 2, 1000 * n) for n in range(1, 5)}
AWKWARD = st.sampled_from(["value", "Action", "mean", "trial", "-1", "# a"]) | st.text(
    "=+-@'\";,|# aé", min_size=1, max_size=5
).map(str.strip).filter(bool)


def read(text, spec=SPEC):
    return read_runs(text.encode(), spec, Reading())


def rows(text):
    return list(csv.reader(io.StringIO(text)))


def test_every_kind_of_record_imports_again():
    summary = Summary(5, -1e-9, 0.1 + 0.2)
    records = [
        (TRIALS[1], Summary.of([1.234, -2]), [1.234, -2.0]),
        (TRIALS[2], summary, None),
        (TRIALS[3], Failure("it broke,\nbadly"), None),
        (TRIALS[4], None, None),
        (Observation({"x": 0.5}, "a", summary, 7), summary, None),
    ]
    table = read("".join(write_trials(SPEC, records)))
    results, observed = table.split(TRIALS)
    assert [(e.trial, e.x, e.ending, e.values) for e in results + observed] == [
        (1, TRIALS[1].x, Summary.of([1.234, -2]), [1.234, -2]),
        (2, TRIALS[2].x, summary, None),
        (3, TRIALS[3].x, Failure("it broke, badly"), None),
        (None, {"x": 0.5}, summary, None),
    ]
    assert observed[0].seed == 7
    of_another_job = {n: replace(trial, seed=n) for n, trial in TRIALS.items()}
    foreign = [replace(entry, trial=None) for entry in results[:2]]
    assert table.split(of_another_job) == ([], foreign + observed)
    assert [entry.observation.seed for entry in foreign] == [1000, 2000]


def test_a_sheet_may_come_back_rounded_shuffled_and_partly_filled():
    header, *body = rows("".join(write_sheet(SPEC, TRIALS.values())))
    assert len({row[header.index("seed")] for row in body}) == 8
    for number in (0, 1, 3):
        body[number][header.index("value")] = f"{number},5"
    body[4][header.index("error")] = "no licence"
    for row in body:
        row[1] = f"{float(row[1]):.3f}".replace(".", ",")
    text = "\r\n".join(map(";".join, [header, *reversed(body)]))
    results, observed = read(text).split(TRIALS)
    assert {entry.trial: entry.values for entry in results} == {1: [0.5, 1.5], 2: [3.5], 3: None}
    assert observed == []


def test_text_is_never_a_formula_and_numbers_stay_numbers():
    cells = ["=1+1", "+A1", "-A1", "@SUM(A1)", "\t=1", " =1", "a;=1", "a-b", -1.5]
    assert rows("".join(write_csv(["=h"], [cells]))) == [
        ["'=h"],
        ["'=1+1", "'+A1", "'-A1", "'@SUM(A1)", "'\t'=1", "' =1", "a;'=1", "a-b", "-1.5"],
    ]


@settings(max_examples=200, derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.floats(), st.floats(-1e-3, 1e-3), st.text('a,"\r\n ')), max_size=9))
def test_cells_are_written_as_the_standard_library_writes_them(table):
    table += [(10.0**power, 1.5 * 10.0**power, "") for power in range(-12, 18)]
    written = list(csv.reader(io.StringIO("".join(write_csv("uvw", table)), newline="")))
    assert written[1:] == [[repr(u), repr(v), inert(text)] for u, v, text in table]


@settings(max_examples=150, derandomize=True, deadline=None)
@given(AWKWARD, st.lists(AWKWARD, min_size=2, max_size=3, unique_by=name_key))
def test_any_names_are_exported_inert_and_come_back(name, labels):
    assume(name_key(name))
    inputs = [{"name": name, "type": "categorical", "values": labels}]
    spec = Spec.parse({**dict(SPEC), "inputs": inputs, "actions": labels})
    trials = [Trial(n, {name: label}, label, 1, n) for n, label in enumerate(labels, start=1)]
    text = "".join(write_trials(spec, [(t, Summary.of(2), [2.0]) for t in trials]))
    assert not any(re.match(r"\s*[=+\-@]", cell) for row in rows(text) for cell in row)
    _, entries = read(text, spec).split({})
    assert [(e.x, e.action, e.values) for e in entries] == [(t.x, t.action, [2]) for t in trials]


def test_answers_keep_a_tables_other_columns_as_they_were():
    study = rankmap.Study(SPEC)
    for x in (0, 0.3, 0.6, 1):
        for action in "ab":
            study.observe({"x": x}, action, [x, x + 0.1])
    data = "id;x;action;note\n007;0,5;old;-1,5\n8;2;old;\n9;0,25;old;=A1\n"
    points = read_states(data.encode(), SPEC, Reading(skip_bad_rows=True))
    header, *body = rows("".join(write_answers(study.policy(), points.x, points.others)))
    assert header[:2] + header[-3:] == ["x", "action", "id", "action_", "note"]
    assert [[row[0], *row[-3:]] for row in body] == [
        ["0.5", "007", "old", "-1,5"],
        ["0.25", "9", "old", "'=A1"],
    ]
