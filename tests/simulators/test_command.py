import contextlib
import json
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from rankmap.ranking.errors import InputError
from rankmap.ranking.trials.trial import Trial
from rankmap.simulators.definition import Definition
from rankmap.simulators.errors import SimulatorError
from rankmap.simulators.execution import run_trial
from rankmap.simulators.printed import printed_values
from tests.support.processes import alive
from tests.support.server import wait_for

TRIAL = Trial(id=1, x={"s": 3, "rate": 0.1 + 0.2}, action="act", replicates=1, seed=77)
THREE = replace(TRIAL, replicates=3)


def script(folder: Path, body: str, *arguments: str, **settings) -> Definition:
    (folder / "sim.sh").write_text(body)
    return Definition(command=["sh", "sim.sh", *arguments], folder=str(folder), **settings)


def all_end(pids: Path) -> bool:
    return wait_for(lambda: not alive(map(int, pids.read_text().split())), 30)


def test_the_trial_arrives_as_arguments_and_as_json(tmp_path):
    body = 'out=$1; shift; printf "%s\\n" "$@" > "$out/argv"; cat > "$out/stdin"; echo 1'
    words = ["{folder}", "{s}", "--rate={rate}", "{action}", "{seed}", "{k}", "{{s}}", "${s}"]
    run_trial(script(tmp_path, body, *words, params={"k": True}), TRIAL)
    arguments = (tmp_path / "argv").read_text().split()
    assert arguments == ["3", "--rate=0.30000000000000004", "act", "77", "true", "{s}", "${s}"]
    assert json.loads((tmp_path / "stdin").read_text()) == {
        "x": TRIAL.x,
        "action": "act",
        "seed": 77,
        "replicates": 1,
        "params": {"k": True},
    }


def test_text_reaches_the_program_as_one_untouched_argument(tmp_path):
    action = "a b; touch x $(touch y) {seed} *"
    definition = script(tmp_path, 'printf %s "$2" > "$1/got"; echo $#', "{folder}", "{action}")
    assert run_trial(definition, replace(TRIAL, action=action)) == [2]
    assert (tmp_path / "got").read_text() == action


def test_each_run_has_its_own_seed_and_scratch_folder(tmp_path):
    body = 'test ! -e mark && touch mark && pwd >> "$1/folders" && echo $2'
    definition = script(tmp_path, body, "{folder}", "{seed}")
    seeds = run_trial(definition, THREE)
    folders = set((tmp_path / "folders").read_text().split())
    assert len(set(seeds)) == len(folders) == 3
    assert all(0 < seed < 2**31 for seed in seeds)
    assert not any(Path(folder).exists() for folder in folders)
    assert run_trial(definition, THREE, 1, 3) == seeds[1:]


def test_the_services_token_is_kept_from_the_program(tmp_path, monkeypatch):
    monkeypatch.setenv("RANKMAP_TOKEN", "1")
    monkeypatch.setenv("LICENCE", "20")
    definition = script(tmp_path, "echo $((${RANKMAP_TOKEN:-0} + LICENCE))")
    assert run_trial(definition, TRIAL) == [20]


@pytest.mark.parametrize(
    "output",
    [
        "1.5 -2 300",
        "step 1 of 3\n1.5\n-2\n3e2\n\n",
        "1.5,-2,300\r\n",
        "[1] 1.5 -2.0\n[3] 300",
        " 0.15D+01 -0.2D+01 0.3D+03",
        "warming up\n[1.5, -2, 300]",
        '{\n "values": [1.5, -2, 300]\n}',
    ],
)
def test_values_are_read_as_programs_print_them(tmp_path, output):
    (tmp_path / "output").write_text(output)
    definition = script(tmp_path, 'cat "$1"', "output", "{replicates}")
    assert run_trial(definition, THREE) == [1.5, -2, 300]


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        (["11,19"] * 10, "comma in '11,19'"),
        (["11,192.88"] * 10, "comma in '11,192.88'"),
        (["999.5"] * 9 + ["1,192.88"], "comma in '1,192.88'"),
        (["1.192,88"] * 10, "comma in '1.192,88'"),
        (["11,19 12,5 1,1 2,2 3,3"], "comma in '11,19'"),
        (["11,19"] * 5, "comma in '11,19'"),
        ([";".join(["11,19"] * 10)], "comma in '11,19'"),
        ([f"{run} 0.53" for run in range(10)], "may be one a run"),
        ([f"{run},0.53" for run in range(10)], "may be one a run"),
        (["999.5"] * 9 + ["1 192.88"], "may be one a run"),
        (["1\u202f192.88"] * 5, "found 0"),
    ],
)
def test_output_that_could_be_other_numbers_is_refused(tmp_path, lines, cause):
    (tmp_path / "output").write_text("\n".join(lines))
    definition = script(tmp_path, 'cat "$1"', "output", "{replicates}")
    with pytest.raises(SimulatorError, match=cause):
        run_trial(definition, replace(TRIAL, replicates=10))


@pytest.mark.parametrize(
    ("output", "values"),
    [
        ("100,200,300", [100, 200, 300]),
        ("11,19", [11, 19]),
        ("1\n2\n3\n0.5 0.6 0.7", [0.5, 0.6, 0.7]),
        ("0.1,0.2\n0.3,0.4", [0.1, 0.2, 0.3, 0.4]),
        ("cost so far: 1,234\n0.5", [0.5]),
        ("log\n" + json.dumps({"value": 0.53, "queue": [0.123456789] * 1440}), [0.53]),
    ],
    ids=lambda value: str(value)[:30],
)
def test_output_with_one_reading_is_read(tmp_path, output, values):
    (tmp_path / "output").write_text(output)
    definition = script(tmp_path, 'cat "$1"', "output", "{replicates}")
    assert run_trial(definition, replace(TRIAL, replicates=len(values))) == values


def test_numbers_in_any_locale_and_layout_are_read_rightly_or_refused():
    rng, read = np.random.default_rng(0), 0
    for _ in range(3000):
        values = (rng.normal(size=rng.integers(1, 7)) * 10 ** rng.uniform(0, 5)).round(2).tolist()
        point, group = [(".", ""), (",", ""), (".", ","), (",", "."), (".", " ")][rng.integers(5)]
        words = [f"{value:_.2f}".replace(".", point).replace("_", group) for value in values]
        with contextlib.suppress(SimulatorError):
            output = "log\n" + str(rng.choice(["\n", "\r\n", " ", ",", ", ", ";"])).join(words)
            assert printed_values(output, len(values)) == values, output
            read += 1
    assert read > 500


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("echo 1,5", "end with 1 number.*found 2"),
        ("echo 4; echo finished", "found 0"),
        ("true", "found 0"),
        ("echo NaN", "finite number"),
        ("""echo '{"error": "diverged"}'""", "diverged"),
        ("echo 4; exit 3", "exited with status 3"),
        ("kill -SEGV $$", "signal 11"),
    ],
)
def test_a_program_that_gives_no_value_is_explained(tmp_path, body, message):
    with pytest.raises(SimulatorError, match=message):
        run_trial(script(tmp_path, body), TRIAL)


def test_only_the_end_of_standard_error_is_kept(tmp_path):
    with pytest.raises(SimulatorError) as caught:
        run_trial(script(tmp_path, r"seq 200000 >&2; printf 'no \377 licence' >&2; exit 1"), TRIAL)
    assert str(caught.value).endswith("200000\nno \ufffd licence")
    assert len(str(caught.value)) < 2000


def test_a_timeout_ends_the_whole_tree(tmp_path):
    body = """
        sleep 100 & echo $! >> "$1/pids"
        setsid sleep 100 & echo $! >> "$1/pids"
        (sleep 100 & echo $! >> "$1/pids")
        trap '' TERM; echo $$ >> "$1/pids"; echo stuck >&2; wait
    """
    with pytest.raises(SimulatorError, match=r"(?s)timed out after 1\.5 s.*stuck"):
        run_trial(script(tmp_path, body, "{folder}", timeout=1.5), TRIAL)
    assert len((tmp_path / "pids").read_text().split()) == 4
    assert all_end(tmp_path / "pids")


def test_what_a_finished_program_leaves_behind_is_ended(tmp_path):
    definition = script(tmp_path, 'sleep 100 & echo $! > "$1/pids"; echo 2', "{folder}")
    assert run_trial(definition, TRIAL) == [2]
    assert all_end(tmp_path / "pids")


def test_the_program_dies_with_a_killed_worker(tmp_path):
    body = 'sleep 100 & echo $$ $! > pids; mv pids "$1"; wait'
    code = (
        "from rankmap.simulators.execution import *; import sys\n"
        f"run_trial(Definition.model_validate_json(sys.argv[1]), {TRIAL!r})"
    )
    definition = script(tmp_path, body, "{folder}").model_dump_json()
    with subprocess.Popen(
        [sys.executable, "-c", code, definition],
        env={"TMPDIR": str(tmp_path), "PATH": "/bin:/usr/bin"},
    ) as worker:
        try:
            wait_for((tmp_path / "pids").exists)
        finally:
            worker.kill()
    assert all_end(tmp_path / "pids")


def test_a_program_beside_the_definition_must_be_executable(tmp_path):
    (tmp_path / "sim").write_text("#!/bin/sh\necho 6")
    definition = Definition(command=["./sim"], folder=str(tmp_path))
    with pytest.raises(SimulatorError, match="not executable"):
        run_trial(definition, TRIAL)
    (tmp_path / "sim").chmod(0o755)
    assert run_trial(definition, TRIAL) == [6]
    with pytest.raises(SimulatorError, match="was not found"):
        run_trial(Definition(command=["./absent"], folder=str(tmp_path)), TRIAL)


@pytest.mark.parametrize(
    ("command", "message"), [("sim --fast", "no shell"), (["{action}"], "placeholder")]
)
def test_a_command_is_a_fixed_program_with_a_list_of_arguments(command, message):
    with pytest.raises(InputError, match=message):
        Definition.parse({"command": command})
