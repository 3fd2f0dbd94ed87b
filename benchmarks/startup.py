"""Wall seconds from a command to its answer, on the README's job.

Each round takes every measurement once, in new processes, so that a ratio is of neighbours in time.
With the path of another checkout, the answers from a policy are also compared with that one's.
"""

import argparse
import compileall
import os
import re
import statistics
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path

ROOT = Path(__file__).parents[1]
BARE = "A bare script: the same study, eight trials an ask, and its map"
BARE_SCRIPT = """
import sys, tomllib
import numpy as np
import rankmap
from model import simulate

with open("job.toml", "rb") as file:
    job = tomllib.load(file)
spec = {key: job[key] for key in ("actions", "inputs", "goal")}
spec["budget"] = {key: job["budget"][key] for key in sys.argv[2:]}
study = rankmap.Study(spec | {"seed": int(sys.argv[1])})
while not study.done:
    for trial in study.ask(8):
        rng = np.random.default_rng(trial.seed)
        runs = [simulate(trial.x, trial.action, rng) for _ in range(trial.replicates)]
        study.tell(trial.id, runs)
policy = study.policy()
policy.plot("map.png")
policy.save("policy.rankmap")
"""
MISTAKES = {
    "a wrong signature": "def simulate(x, action): return 1",
    "a `None`": "def simulate(x, action, rng): pass",
    "a tuple": "def simulate(x, action, rng): return 1, 2",
}
CALLS = {
    "`classify` of 100,000 states": "policy.classify(states)",
    "`policy.report()`": "policy.report('report.html')",
    "A million-cell map's actions": "policy.map(1000).action",
    "A million-cell map's rows": "sum(1 for _ in policy.map(1000).table()[1])",
}
# A first report leaves the imports out of the time. A second policy has computed nothing.
TIMED_CALL = """
import time
import numpy as np
import rankmap

states = np.random.default_rng(0).uniform([5, 0.1], [25, 2], (100_000, 2))
rankmap.load("policy.rankmap").report("report.html")
for call in {calls}:
    policy, began = rankmap.load("policy.rankmap"), time.perf_counter()
    eval(call)
    print(time.perf_counter() - began)
"""


class Folder:
    """A folder with the README's job, in which one checkout's code is run."""

    def __init__(self, path: Path, checkout: Path) -> None:
        readme = (ROOT / "README.md").read_text()
        path.mkdir()
        for name, language in (("model.py", "python"), ("job.toml", "toml")):
            (path / name).write_text(re.findall(f"```{language}\n(.*?)```", readme, re.S)[0])
        self.path, self._env = path, os.environ | {"PYTHONPATH": str(checkout.resolve() / "src")}
        compileall.compile_dir(checkout / "src", quiet=1)  # as an installation does

    def python(self, *arguments: object, status: int = 0) -> tuple[float, str]:
        """The seconds that it takes, and its output."""
        command, began = [sys.executable, *map(str, arguments)], time.perf_counter()
        done = subprocess.run(command, cwd=self.path, env=self._env, capture_output=True, text=True)
        if done.returncode != status or "Traceback" in done.stderr:
            raise RuntimeError(done.stderr)
        return time.perf_counter() - began, done.stdout

    def rankmap(self, *arguments: object, status: int = 0) -> float:
        return self.python("-m", "rankmap", *arguments, status=status)[0]


def running(folder: Folder, seed: int) -> dict[str, float]:
    run = ["run", "job.toml", "--seed", seed, "--out"]
    seconds = {
        "`rankmap run`": folder.rankmap(*run, "results"),
        "The finished job again": folder.rankmap(*run, "results"),
    }
    for number, (mistake, code) in enumerate(MISTAKES.items()):
        (folder.path / "model.py").write_text(code)
        seconds[f"The error for {mistake}"] = folder.rankmap(*run, number, status=1)
    return seconds


def answering(folder: Folder) -> dict[str, float]:
    one_state = folder.rankmap("classify", "policy.rankmap", "rate=14", "holding=1")
    report = folder.rankmap("map", "policy.rankmap", "--out", "report.html")
    _, printed = folder.python("-c", TIMED_CALL.format(calls=list(CALLS.values())))
    return {
        "`rankmap classify` of one state": one_state,
        "`rankmap map` of the report": report,
        **dict(zip(CALLS, map(float, printed.split()), strict=True)),
    }


def shown(values: list[float]) -> str:
    error = statistics.stdev(values) / len(values) ** 0.5 if len(values) > 1 else float("nan")
    return f"{statistics.mean(values):.2f} ({error:.2f})"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", nargs="?", type=Path, help="another checkout")
    parser.add_argument("--seeds", type=int, default=5, help="a round for each")
    parser.add_argument("--only", choices=("running", "answering"))
    options = parser.parse_args()
    seconds, ratios = defaultdict(list), defaultdict(list)
    for seed in range(options.seeds):
        with tempfile.TemporaryDirectory() as scratch:
            ours = Folder(Path(scratch, "ours"), ROOT)
            bare, _ = ours.python("-c", BARE_SCRIPT, seed, "runs", "check")
            own = {BARE: bare} | ({} if options.only == "answering" else running(ours, seed))
            base = dict.fromkeys(own, (bare, "the bare script"))
            if options.only != "running":
                own |= answering(ours)
            if options.only != "running" and options.other:
                theirs = Folder(Path(scratch, "theirs"), options.other)
                theirs.python("-c", BARE_SCRIPT, seed, "runs")  # an older one has no check
                base |= {name: (one, "the other") for name, one in answering(theirs).items()}
        for name, value in own.items():
            seconds[name].append(value)
            ratios[name] += [value / base[name][0]] if name in base and name != BARE else []
        print(f"seed {seed}: {', '.join(f'{one:.2f}' for one in own.values())} s", file=sys.stderr)
    print(f"| {options.seeds} seeds | Seconds (standard error) | Ratio |\n|---|---|---|")
    for name, values in seconds.items():
        ratio = f"{shown(ratios[name])} of {base[name][1]}" if ratios[name] else ""
        print(f"| {name} | {shown(values)} | {ratio} |")


if __name__ == "__main__":
    main()
