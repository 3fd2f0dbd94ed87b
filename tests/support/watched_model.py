"""A simulator that tests can watch, slow down and hold in mid-run, through files in its desk."""

import json
import os
import subprocess
import time
from pathlib import Path


def value(x, action, rng):
    return (x["x"] if action == "rise" else 1 - x["x"]) + rng.normal(0, 0.1)


def simulate(x, action, rng, desk, seconds, spread, tag):
    desk, began = Path(desk), time.time()
    result = value(x, action, rng)
    # A worker is broken through its environment, and a Ray node through its raylet's process id.
    note = desk / f"broken-{os.getppid()}"
    broken = note.read_text() if note.exists() else os.environ.get("WATCHED_BROKEN", "")
    if broken == "crash":
        os._exit(1)
    if action in broken.split():
        raise FileNotFoundError(f"no data for {action}")
    if (desk / f"hold-{tag}").exists():
        child = subprocess.Popen(["sleep", "600"], start_new_session=True)
        (desk / f"held-{tag}-{os.getpid()}-{child.pid}").touch()
        while (desk / f"hold-{tag}").exists():
            time.sleep(0.02)
        child.kill()
        child.wait()
    time.sleep(seconds + spread * rng.uniform(-1, 1))
    call = {"tag": tag, "pid": os.getpid(), "began": began, "ended": time.time(), "value": result}
    call |= {"file": __file__, "home": os.environ["HOME"], "token": os.environ.get("RANKMAP_TOKEN")}
    call["external"] = "WATCHED_BROKEN" in os.environ
    with (desk / "calls.jsonl").open("a") as calls:
        calls.write(json.dumps(call) + "\n")
    return result
