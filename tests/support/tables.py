"""Reading tables for one small job, and doing as a refusal advises."""

import io
import re
import shlex

import openpyxl

from rankmap.files.reading import Reading
from rankmap.files.runs import read_runs
from rankmap.ranking.problem.spec import Spec

JOB = {
    "inputs": [{"name": "load", "low": 0, "high": 1}],
    "actions": ["keep", "swap"],
    "outcome": {"name": "cost", "unit": "EUR"},
    "budget": {"runs": 0},
}


def table(data, job=(), **words):
    data = data.encode() if isinstance(data, str) else data
    return read_runs(data, Spec.parse(JOB | dict(job)), Reading.of_words(**words))


def read(*arguments, **words):
    _, entries = table(*arguments, **words).split({})
    return [(*entry.x.values(), entry.action, entry.values or entry.ending) for entry in entries]


def followed(advice, which=0):
    """The options of one of the remedies that a message spells out."""
    remedies = re.findall(r"(?:--(?:column|where) (?:'[^']*'|[^\s;.]+(?:\.\w+)*) ?)+", str(advice))
    words, options = shlex.split(remedies[which]) if remedies else [], {}
    for flag, pair in zip(words[::2], words[1::2], strict=True):
        options.setdefault(flag.removeprefix("--"), []).append(pair)
    return options


def workbook(*rows, merged=()):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cells in merged:
        book.active.merge_cells(cells)
    book.save(file := io.BytesIO())
    return file.getvalue()
