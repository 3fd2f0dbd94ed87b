import sys
import textwrap
from dataclasses import replace
from functools import partial, wraps
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rankmap.ranking.errors import InputError
from rankmap.ranking.trials.trial import Trial
from rankmap.simulators.calls import run_seed
from rankmap.simulators.definition import Definition
from rankmap.simulators.errors import SimulatorError, is_mistake
from rankmap.simulators.execution import check, run_trial, split
from rankmap.simulators.python import from_callable

TRIAL = Trial(id=1, x={"s": 3, "kind": "old"}, action="act", replicates=5, seed=77)


def model(folder: Path, source: str, file="model.py", **settings) -> Definition:
    (folder / file).parent.mkdir(parents=True, exist_ok=True)
    (folder / file).write_text(textwrap.dedent(source))
    return Definition(python=f"{file}:simulate", folder=str(folder), **settings)


def test_a_function_gets_the_state_action_and_params(tmp_path):
    source = "def simulate(x, action, rng, scale): return scale * x['s'] + len(action)"
    assert run_trial(model(tmp_path, source, params={"scale": 10}), TRIAL) == [33.0] * 5


@pytest.mark.parametrize("signature", ["n", "n=1", "*, n", "size", "scale=2, n=1"])
def test_a_vectorised_function_is_called_once(tmp_path, signature):
    count = "size" if signature == "size" else "n"
    source = f"def simulate(x, action, rng, {signature}): return [{count}] * {count}"
    assert run_trial(model(tmp_path, source), TRIAL) == [5.0] * 5


@pytest.mark.parametrize("replicates", [1, 5])
def test_an_optional_n_that_counts_something_else_is_an_error(tmp_path, replicates):
    trial, days = replace(TRIAL, replicates=replicates), lambda x, a, rng, n=365: n
    source = "def simulate(x, a, rng, n=365): return n"
    for definition in (model(tmp_path, source), from_callable(days)):
        with pytest.raises(SimulatorError, match="If n means something else"):
            run_trial(definition, trial)
    for mended in (model(tmp_path, source, vectorized=False), from_callable(partial(days, n=365))):
        assert run_trial(mended, trial) == [365] * replicates


@pytest.mark.parametrize("replicates", [1, 5])
def test_an_optional_n_that_counts_runs_may_give_a_bare_number_for_one(replicates):
    definition = from_callable(lambda x, a, rng, n=100: rng.normal(size=n).squeeze()[()])
    expected = np.random.default_rng([TRIAL.seed, 0]).normal(size=replicates).tolist()
    assert run_trial(definition, replace(TRIAL, replicates=replicates)) == expected


@pytest.mark.parametrize(
    ("draw", "culprit"),
    [
        ("OWN.normal() + rng.normal()", "its own generator OWN"),
        ("parts.noise()", "its own generator INNER"),
        ("np.random.normal()", "numpy.random"),
        ("random.random()", "the module random"),
        ("rng.normal() + FIXED", None),
        ("rng.spawn(1)[0].normal()", None),
        ("random.seed(rng.random()) or random.random()", None),
        ("FIXED", None),
    ],
)
def test_a_generator_other_than_rng_is_warned_of_once(tmp_path, capsys, draw, culprit):
    parts = "import random\nINNER = random.Random(1)\ndef noise(): return INNER.random()"
    (tmp_path / "parts.py").write_text(parts)
    source = f"""
        import random, parts, numpy as np
        OWN = np.random.default_rng(5)
        FIXED = OWN.normal()
        def simulate(x, action, rng): return {draw}
    """
    for _ in range(2):
        run_trial(model(tmp_path, source), TRIAL)
    said = [line.partition(",")[0] for line in capsys.readouterr().err.splitlines()]
    assert said == ([f"warning: The simulator draws from {culprit}"] if culprit else [])


@pytest.mark.parametrize(
    ("draw", "warned"),
    [
        ("np.random.default_rng(42).normal()", True),
        ("np.random.seed(42) or np.random.normal()", True),
        ("Model().run()", True),
        ("Model(seed=int(rng.integers(2**31))).run()", False),
        ("rng.random() if action == 'other' else 1", False),
        ("x['s'] ** 2", False),
    ],
)
def test_a_generator_that_a_call_makes_for_itself_is_warned_of(tmp_path, capsys, draw, warned):
    source = f"""
        import random, numpy as np
        class Model:
            def __init__(self, seed=None): self.random = random.Random(seed)
            def run(self): return self.random.random()
        def simulate(x, action, rng): return {draw}
    """
    run_trial(model(tmp_path, source), replace(TRIAL, replicates=30))
    assert capsys.readouterr().err.count("With a fixed seed every run is the same") == warned


def test_every_call_gets_the_params_that_the_job_gave(tmp_path):
    source = "def simulate(x, action, rng, stock): return stock.append(1) or len(stock)"
    assert run_trial(model(tmp_path, source, params={"stock": []}), TRIAL) == [1.0] * 5


def scaled(x, action, rng, scale):
    return scale * rng.random()


@pytest.mark.parametrize(
    "wrapper",
    [
        lambda x, action, rng: scaled(x, action, rng, 2),
        lambda *arguments, **keywords: scaled(*arguments, scale=2, **keywords),
        lambda *arguments: scaled(*arguments, 2),
    ],
)
def test_a_wrapper_may_supply_an_argument(wrapper):
    expected = run_trial(from_callable(partial(scaled, scale=2)), TRIAL)
    assert run_trial(from_callable(wraps(scaled)(wrapper)), TRIAL) == expected


def test_a_wrapper_may_pass_a_count_on_but_not_hide_a_mistake():
    def passing(function):
        return from_callable(wraps(function)(lambda *arguments: function(*arguments)))

    assert run_trial(passing(lambda x, a, rng, size: [size] * size), TRIAL) == [5] * 5
    with pytest.raises(SimulatorError, match="takes 2 positional arguments") as failure:
        run_trial(passing(lambda x, a: 1), TRIAL)
    assert is_mistake(str(failure.value))


@pytest.mark.parametrize(
    ("parameter", "use"),
    [
        ("seed", "np.random.RandomState(seed)"),
        ("seed", "random.Random(seed)"),
        ("seed: int", "np.random.default_rng(seed)"),
        ("*, seed", "None"),
    ],
)
def test_a_seed_that_must_be_an_integer_is_each_runs_own(tmp_path, parameter, use):
    source = f"import random, numpy as np\ndef simulate(x, action, {parameter}): {use}; return seed"
    assert run_trial(model(tmp_path, source), TRIAL) == [run_seed(TRIAL, n) for n in range(5)]


def test_a_seed_that_takes_a_generator_gets_one():
    seeded = from_callable(lambda x, action, seed: np.random.default_rng(seed).random())
    assert run_trial(seeded, TRIAL) == run_trial(from_callable(partial(scaled, scale=1)), TRIAL)


def test_a_param_called_n_is_no_count(tmp_path):
    definition = model(tmp_path, "def simulate(x, a, rng, n): return n", params={"n": 9})
    assert run_trial(definition, TRIAL) == [9.0] * 5


def test_trials_have_their_own_streams_and_a_retry_repeats_its_own():
    definition = from_callable(lambda x, action, rng: rng.normal())
    first, other = run_trial(definition, TRIAL), run_trial(definition, replace(TRIAL, seed=78))
    assert run_trial(definition, TRIAL) == first
    assert len({*first, *other}) == 10


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.integers(1, 40), st.integers(1, 9), st.integers(1, 12), st.booleans())
def test_splitting_a_trial_changes_no_value(replicates, parts, block, vectorised):
    function = (lambda x, a, rng, n: rng.random(n)) if vectorised else lambda x, a, r: r.random()
    definition = from_callable(function).model_copy(update={"block": block})
    trial = replace(TRIAL, replicates=replicates)
    ranges, whole = split(definition, trial, parts), run_trial(definition, trial)
    assert len(ranges) <= parts
    assert [v for start, stop in ranges for v in run_trial(definition, trial, start, stop)] == whole
    assert run_trial(definition, trial, replicates // 2) == whole[replicates // 2 :]


def test_a_scalar_model_file_is_split_without_being_imported(tmp_path):
    definition = model(tmp_path, "raise SystemExit\ndef simulate(x, action, rng): return 1")
    assert split(definition, TRIAL, 2) == [(0, 2), (2, 5)]


@pytest.mark.parametrize("file", ["model.py", "simulators.py", "service.py", "json.py"])
def test_two_folders_with_the_same_file_names_stay_apart(tmp_path, file):
    source = """
        import early
        def simulate(x, action, rng):
            from parts import late
            return early.VALUE + late.VALUE + float(open("data.txt").read())
    """
    definitions = []
    for value in (1, 2):
        folder = tmp_path / str(value)
        definitions.append(model(folder, source, file))
        model(folder, f"VALUE = {100 * value}", "early.py")
        model(folder, f"VALUE = {10 * value}", "parts/late.py")
        (folder / "data.txt").write_text(str(value))
    path, json = list(sys.path), sys.modules["json"]
    assert [run_trial(each, TRIAL)[0] for each in definitions * 2] == [111, 222, 111, 222]
    assert sys.path == path
    assert sys.modules["json"] is json
    assert "early" not in sys.modules


def test_a_model_is_imported_once_and_may_hold_dataclasses(tmp_path):
    source = """
        from __future__ import annotations
        import dataclasses, pickle
        @dataclasses.dataclass
        class Counter:
            calls: int = 0
        counter = Counter()
        def simulate(x, action, rng):
            counter.calls += 1
            return pickle.loads(pickle.dumps(counter)).calls
    """
    definition = model(tmp_path, source, "code/model.py")
    assert run_trial(definition, TRIAL) + run_trial(definition, TRIAL) == list(range(1, 11))


def test_a_function_in_a_package_is_named_by_its_module(tmp_path):
    model(tmp_path, "", "plant/__init__.py")
    model(tmp_path, "RATE = 4", "plant/rates.py")
    model(tmp_path, "from .rates import RATE\ndef f(x, a, rng): return RATE", "plant/line.py")
    assert run_trial(Definition(python="plant.line:f", folder=str(tmp_path)), TRIAL)[0] == 4


def test_an_error_shows_its_message_line_state_and_action(tmp_path):
    definition = model(tmp_path, "def simulate(x, a, rng):\n    raise ValueError('no stock')")
    with pytest.raises(SimulatorError) as caught:
        run_trial(definition, TRIAL)
    for part in ("ValueError: no stock", 'model.py", line 2', "s=3, kind='old'", "'act'"):
        assert part in str(caught.value)
    assert "execution.py" not in str(caught.value)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("def simulate(x, a, rng): return float('nan')", "finite number, received nan"),
        ("def simulate(x, a, rng): pass", "received None"),
        ("def simulate(x, a, rng): return '3'", "received '3'"),
        ("def simulate(x, a, rng): return 1, 2", "expected 1 value"),
        ("def simulate(x, a, rng, n): return 1", "expected 5 value"),
        ("def simulate(x, a, rng): raise SystemExit(3)", "SystemExit: 3"),
        ("def simulate(x): return 1", "takes 1 positional argument"),
        ("def simulated(x, a, rng): return 1", "did you mean 'simulated'"),
        ("simulate = 4", "expected a function"),
        ("def simulate(:", "SyntaxError"),
        ("import not_installed_here", "No module named"),
    ],
)
def test_a_faulty_model_is_explained(tmp_path, source, message):
    with pytest.raises(SimulatorError, match=message):
        run_trial(model(tmp_path, source), TRIAL)


def test_a_missing_file_is_found_before_any_trial(tmp_path):
    with pytest.raises(SimulatorError, match=r"absent\.py does not exist"):
        check(Definition(python="absent.py:simulate", folder=str(tmp_path)))


def test_a_hang_is_ended_even_if_the_model_catches_exceptions(tmp_path):
    source = """
        import time
        def simulate(x, action, rng):
            while True:
                try:
                    time.sleep(60)
                except Exception:
                    pass
    """
    with pytest.raises(SimulatorError, match=r"timed out after 0\.1 s"):
        run_trial(model(tmp_path, source, timeout=0.1), TRIAL)


def test_a_closure_survives_the_trip_as_json():
    offsets = np.array([4.0])
    sent = from_callable(lambda x, action, rng: offsets[0]).model_dump_json()
    assert run_trial(Definition.model_validate_json(sent), TRIAL) == [4.0] * 5


def test_a_function_that_cannot_travel_is_refused():
    numbers = (n for n in range(3))
    with pytest.raises(InputError, match="can't be sent to a worker"):
        from_callable(lambda x, action, rng: next(numbers))
