"""What a job leaves for people: the map, a report and a summary."""

import functools
import json
from collections.abc import Callable, Mapping
from typing import Any

from rankmap.files.tables import write_csv
from rankmap.policy import Policy, StagedPolicy, with_notes
from rankmap.running.drawing import Pictures
from rankmap.running.folder import FolderRecord, JobFolder
from rankmap.views.facts import facts
from rankmap.views.report import report_page

FORMAT = 1
"""The version of ``summary.json``."""


def noted(policy: Policy | StagedPolicy, folder: JobFolder) -> Policy | StagedPolicy:
    """The policy, with the warnings about its runs that only the folder knows of."""
    record = folder.record() or FolderRecord()
    notes = (*map(str, record.mixed), *filter(None, [record.warning]))
    return with_notes(policy, notes) if notes else policy


def write_results(
    policy: Policy | StagedPolicy,
    folder: JobFolder,
    progress: Mapping[str, Any],
    pictures: Callable[[], Pictures],
) -> dict[str, Any]:
    """Write the four files, and give the summary: what the policy knows, and then ``progress``.

    The summary is written last, so that it vouches for the others.
    """
    pictures = functools.cache(pictures)
    summary = {
        "version": FORMAT,
        "name": policy.spec.name,
        "seed": policy.spec.seed,
        "runs_by_action": policy.runs_by_action,
        **facts(policy),
        **progress,
        "mixed": [mix.model_dump() for mix in (folder.record() or FolderRecord()).mixed],
    }
    folder.write("map.csv", "".join(write_csv(*policy.map().table())))
    folder.write("report.html", report_page(policy, lambda: pictures().of_report))
    (folder.path / "map.png").write_bytes(pictures().map)
    folder.write("summary.json", json.dumps(summary, indent=2) + "\n")
    return summary
