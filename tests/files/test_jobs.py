import json
import tomllib

import pytest
import yaml

from rankmap.files.jobs import read_job, read_simulators
from rankmap.ranking.errors import InputError
from rankmap.ranking.problem.spec import Spec

TOML = """\
name = "café"
inputs = [{ name = "Rate", type = "real", low = 1e-3, high = 10 }]
actions = ["no", "on"]
goal = "maximize"
budget = { runs = 100 }

[simulator]
python = "model.py:simulate"
params = { Scale = 1e-3 }
"""
DATA = tomllib.loads(TOML)
YAML = """\
Name: café
Inputs:
  - {name: Rate, Type: " Real", low: 1e-3, high: 010}
actions: [no, on]
goal: MAXIMIZE
budget:
  runs: 100
simulator: {python: "model.py:simulate", params: {Scale: 1e-3}}
"""
FORMS = {
    "job.toml": TOML.encode(),
    "bom.TOML": TOML.replace("\n", "\r\n").encode("utf-8-sig"),
    "wide.toml": TOML.encode("utf-16"),
    "pasted.toml": TOML.replace('"no"', "“no”").replace(" = ", "\u00a0= ").encode(),
    "job.toml.txt": TOML.encode(),
    "job.json": json.dumps(DATA).encode("utf-8-sig"),
    "dumped.yaml": yaml.safe_dump(DATA).encode(),
    "typed.yml": YAML.encode(),
    "tabs.yaml": YAML.replace("\n  ", "\n\t").encode(),
}


def saved(folder, content, name="job.toml"):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder / name


@pytest.mark.parametrize("name", FORMS)
def test_every_form_of_a_job_file_gives_the_same_job(tmp_path, name):
    spec, registry = read_job(saved(tmp_path, FORMS[name], name))
    assert spec == Spec.parse(DATA | {"simulator": {"name": "local"}})
    definition = registry.definition(spec)
    assert (definition.python, definition.params) == ("model.py:simulate", {"Scale": 0.001})
    assert definition.folder == str(tmp_path.resolve())


def test_an_old_code_page_is_never_guessed_in_silence(tmp_path):
    with pytest.warns(UserWarning, match="Windows-1252.*'café'"):
        assert read_job(saved(tmp_path, TOML.encode("cp1252")))[0].name == "café"
    with pytest.raises(InputError, match="save the file as UTF-8"):
        read_job(saved(tmp_path, TOML.replace("café", "эпидемия").encode("cp1251")))


def test_a_simulator_may_be_a_bare_name(tmp_path):
    assert read_job(saved(tmp_path, 'simulator = "sir"'))[0].action_names == ["wait", "act"]
    assert read_job(saved(tmp_path, 'simulator = "theirs"'))[0].missing


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.toml", TOML.replace("budget", "budgit"), "a.toml: .*did you mean 'budget'"),
        ("a.toml", TOML.replace("high = 10", "high = 0"), r"inputs\[0\]: low"),
        ("a.toml", TOML.replace("python", "pyton"), "simulator: .*did you mean 'python'"),
        ("a.toml", TOML.replace(":simulate", ""), "python: expected a form like"),
        ("a.toml", TOML + 'command = ["a"]', "exactly one of"),
        ("a.toml", TOML.replace("python", "pickled"), "unknown key 'pickled'"),
        ("a.toml", TOML.replace("[simulator]", ""), "python: belongs under simulator"),
        ("a.toml", TOML.replace("100", ""), "not valid TOML.*line 5"),
        ("a.json", '{"seed": 1,\n}', "not valid JSON.*line 2"),
        ("a.json", '{"seed": 1, "seed": 2}', "'seed' appears twice"),
        ("a.yaml", "seed: 1\nseed: 2", "'seed' appears twice"),
        ("a.yaml", "seed: 1\nSeed: 2", "'seed' appears twice"),
        ("a.yaml", "seed: !!python/name:math.pi", "not valid YAML"),
        ("a.yaml", "inputs: &a [*a]", "nested too deeply"),
        ("a.yaml", "", "an empty file"),
        ("a.json", "[1]", "expected keys and values"),
    ],
    ids=lambda value: value[-30:],
)
def test_a_fault_names_the_file_and_the_field(tmp_path, name, content, message):
    with pytest.raises(InputError, match=message):
        read_job(saved(tmp_path, content, name))


def test_an_operator_registers_simulators_with_what_they_bring(tmp_path):
    text = """
        [simulators.Plant]
        command = ["./plant", "{x}", 4]
        folder = "bin"
        memory = "2 GiB"
        inputs = [{ name = "x", low = 0, high = 1 }]
        actions = ["a", "b"]
        budget = { runs = 50 }
    """
    registry = read_simulators(saved(tmp_path, text))
    spec = registry.complete(Spec.parse({"simulator": {"name": "Plant"}}))
    definition = registry.definition(spec)
    assert (spec.budget.runs, definition.memory, definition.command[2]) == (50, 2**31, "4")
    assert definition.folder == str(tmp_path.resolve() / "bin")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('python = "m.py:f"', "a table for each simulator"),
        ('[simulators.sir]\npython = "m.py:f"', "is a bundled simulator"),
        ('[simulators.a]\numbridge = "localhost"', "simulators.a: umbridge: expected a URL"),
        ('[simulators.a]\npython = "m.py:f"\nactions = ["a"]', "simulators.a: actions"),
        ('[simulators.a]\npython = "m.py:f"\nlimits = { k = { low = 0 } }', "unknown param 'k'"),
    ],
)
def test_a_faulty_simulators_file_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read_simulators(saved(tmp_path, text))
