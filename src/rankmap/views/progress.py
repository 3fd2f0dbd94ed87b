"""A running job's progress, in words and in a notebook."""

import sys
from collections.abc import Callable, Mapping
from html import escape
from typing import Any

from rankmap.ranking.trials.progress import CHECKING
from rankmap.views.wording import number

Status = Mapping[str, Any]


def in_words(job: Status) -> str:
    budget, loss = job["budget"].get("runs"), job["expected_loss"]
    runs = f"{job['runs']:,} of {budget:,} runs" if budget else f"{job['runs']:,} runs"
    if job.get("message") == CHECKING:
        return f"{runs}, checking the map"
    if stages := job.get("stages"):
        unsolved = [stage["stage"] for stage in stages if stage["state"] != "done"]
        return f"{runs}, " + (f"stage {max(unsolved)}" if unsolved else "valuing the policy")
    return runs if loss is None else f"{runs}, expected loss {number(loss)}"


def share_spent(job: Status) -> float | None:
    limits = [(job[name], job["budget"].get(name)) for name in ("runs", "cost")]
    return max((spent / limit for spent, limit in limits if limit), default=None)


def awaited(job: Status, dispatcher: Any) -> str | None:
    """What holds a running job up, if anything."""
    _, waits, cause = (job.get("message") or "").partition("Waiting, because ")
    return dispatcher.waiting or dispatcher.error or (cause if waits else None)


def notebook_progress() -> Callable[[Status, Any], None]:
    """A watcher of a job and its dispatcher. It keeps a bar in the notebook's cell, if any."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    if not hasattr(shell, "kernel"):
        return lambda job, dispatcher: None
    from IPython.display import display

    shown = _bar("starting", None)
    handle = display(shown, raw=True, display_id=True)

    def watch(job: Status, dispatcher: Any) -> None:
        nonlocal shown
        text, share = in_words(job), 1.0 if job["state"] == "done" else share_spent(job)
        if job["state"] != "running":
            text = f"{job['state']}: {text}"
        elif trouble := awaited(job, dispatcher):
            text += f"; waiting: {trouble}"
        elif dispatcher.state in ("starting", "down"):
            text += "; starting Ray"
        if (bar := _bar(text, share)) != shown:
            handle.update(shown := bar, raw=True)

    return watch


def _bar(text: str, share: float | None) -> dict[str, str]:
    value = "" if share is None else f' value="{share:.3f}"'
    return {"text/plain": text, "text/html": f"<progress{value}></progress> {escape(text)}"}
