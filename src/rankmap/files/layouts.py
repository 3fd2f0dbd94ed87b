"""Which of a table's columns hold its runs."""

import re
from dataclasses import dataclass, field

from rankmap.files.cells import Cells, advice_to_map
from rankmap.files.reading import Reading
from rankmap.files.subjects import Subjects
from rankmap.files.text import name_key
from rankmap.files.titles import Wanted, exact_key, loose_key, own_title
from rankmap.ranking.errors import InputError, suggestion
from rankmap.ranking.problem.spec import MAX_RUNS, Outcome, Spec, simulated_part
from rankmap.ranking.trials.forms import RunForm

_TITLES = {
    "action": ["action"],
    "value": ["value", "values"],
    "mean": ["mean"],
    "variance": ["variance", "var"],
    "sd": ["sd", "std", "stdev"],
    "se": ["se", "sem", "stderr", "std error", "std err", "standard error"],
    "count": ["count", "n", "replicates"],
    "trial": ["trial", "id"],
    "seed": ["seed"],
    "error": ["error"],
}
_OURS = {*(title for titles in _TITLES.values() for title in titles), "stage"}
_ALSO = {"sd": ["std dev", "standard deviation"], "seed": ["random seed"]}
_SPREADS = ("variance", "sd", "se")
STATISTICS = ("mean", *_SPREADS, "count")
_REPLICATES = ("rep", "replicate", "replication", "run", "sample")
_EXPORTED = ["mean", "variance", "count", "error"]
_RESULTS = (
    "{!r} (for one run a row), nor all of 'mean', 'count' and one of 'variance', 'sd' and 'se'"
)
Mapped = dict[str | int, list[int]]
"""The columns that the user named: by one of our titles, or by an action's index."""


@dataclass
class Layout:
    """Places in the header. A table has a column ``action``, or else a column an action."""

    form: RunForm
    columns: dict[str, int] = field(default_factory=dict)
    """Those with one of our titles, ``value`` apart."""
    values: list[int] = field(default_factory=list)
    """Each has one run a row."""
    actions: list[int] = field(default_factory=list)
    """The action of each of ``values``, if there is no column ``action``."""
    count: int = 0
    """The runs of every summary, if the user gave that in place of a column."""
    named: set[int] = field(default_factory=set)
    """Those that the user named."""
    levers: dict[str, int] = field(default_factory=dict)
    """Together they name the action. Without a column of its own, ``action`` is the first."""
    outcomes: dict[str, int] = field(default_factory=dict)
    """In a job with an objective, those besides the one in ``values``."""

    @property
    def is_ours(self) -> bool:
        """Whether the table is one of our own sheets or exports."""
        return {"trial", "seed", "error"} <= self.columns.keys()

    @property
    def spread(self) -> str | None:
        return next((name for name in _SPREADS if name in self.columns), None)

    @property
    def numeric(self) -> list[int]:
        statistics = (self.columns[name] for name in STATISTICS if name in self.columns)
        return [*self.values, *statistics, *self.outcomes.values()]


def as_tabled(spec: Spec) -> Spec:
    """As its tables of runs have it: the simulated inputs, and the first outcome as the value."""
    needed = RunForm.of(spec).needed[:1]
    declared = (own for own in spec.outcomes if own.name in needed)
    outcome = next(declared, Outcome(name=needed[0])) if needed else spec.outcome
    return simulated_part(spec).model_copy(update={"outcome": outcome})


def value_title(spec: Spec) -> str:
    """The outcome's name, unless another of our columns or an input has it."""
    name = spec.outcome and spec.outcome.name
    if name and (spec.objective or outcome_title(spec, name) == name):
        return outcome_title(spec, name)
    return own_title(spec, "value")


def outcome_title(spec: Spec, name: str) -> str:
    """A trailing _ tells it from one of our columns, or from an input."""
    ours = name_key(name).rstrip("_") in _OURS
    return own_title(spec, own_title(spec, name) + "_" if ours else name)


def outcome_named(title: str) -> str:
    return title.removesuffix("_") if name_key(title).rstrip("_") in _OURS else title


def signs_of_runs(spec: Spec, reading: Reading) -> list[Wanted]:
    """Besides the inputs, the header of a table of runs has one of these."""
    mapped = [title for titles in reading.columns.values() for title in titles]
    firsts = [f"{name}{join}1" for name in spec.action_names for join in ("", " ")]
    return [
        wanted(spec, "action"),
        Wanted([*spec.action_names, *firsts, *spec.lever_names, *mapped]),
    ]


def find_layout(cells: Cells, form: RunForm) -> Layout:
    """Take the columns of the runs from the header."""
    spec, header = cells.spec, cells.header
    layout = Layout(form)
    mapped, given = _mapped(cells, layout)
    layout.named = set(header.taken) - set(cells.inputs)
    by_action = {name: places for name, places in mapped.items() if isinstance(name, int)}
    if not by_action:
        _take(cells, layout, mapped, "action")
        _take_levers(cells, layout)
    others = _take_outcomes(cells, layout)
    subjects = _focused(cells, "action" in layout.columns, mapped, given)
    if others:
        first = str(spec.outcome and spec.outcome.name)
        layout.values = mapped.get("value") or [_required(cells, first, value_title(spec))]
    elif "action" in layout.columns:
        _find_results(cells, layout, mapped, subjects)
    else:
        for index, action in enumerate(spec.actions):
            if action.constant is None:
                places = by_action[index] if index in by_action else _runs_of(cells, action.name)
                layout.values += header.take(action.name, places)
                layout.actions += [index] * len(places)
        if not layout.values:
            what = f"{own_title(spec, 'action')!r}, nor one that is named after an action"
            advice = advice_to_map(own_title(spec, "action"))
            raise cells.table.missing(what, subjects.advice(value_title(spec)) + advice)
        if stray := mapped.keys() & {"action", "value", *STATISTICS}:
            raise InputError(f"column: a table with a column an action has no {stray.pop()!r}")
    for name in ("seed", *(("trial", "error") if "action" in layout.columns else ())):
        _take(cells, layout, mapped, name)
    return layout


def _take_levers(cells: Cells, layout: Layout) -> None:
    found = {name: _own_column(cells, name, name) for name in cells.spec.lever_names}
    if "action" not in layout.columns and any(found.values()):
        if absent := [name for name, places in found.items() if not places]:
            raise cells.table.missing(f"for the lever {absent[0]!r}", advice_to_map(absent[0]))
        layout.columns["action"] = next(iter(found.values()))[0]
    layout.levers = {name: places[0] for name, places in found.items() if places}


def _take_outcomes(cells: Cells, layout: Layout) -> list[str]:
    """Take those that the job names, the first apart. Give those of them that it needs."""
    spec, form = cells.spec, layout.form
    if form.needed[1:] and "action" not in layout.columns:
        advice = f". The job needs {form.needed}, so each run needs a row of its own"
        raise cells.table.missing(repr(own_title(spec, "action")), advice)
    for name in form.needed[1:]:
        layout.outcomes[name] = _required(cells, name, outcome_title(spec, name))
    for name in form.declared if "action" in layout.columns else ():
        title = outcome_title(spec, name)
        if name not in form.needed and (found := _own_column(cells, name, title)):
            layout.outcomes[name] = found[0]
    return form.needed[1:]


def _required(cells: Cells, name: str, title: str) -> int:
    if found := _own_column(cells, name, title):
        return found[0]
    raise cells.table.missing(f"for the outcome {name!r}", advice_to_map(name))


def _own_column(cells: Cells, name: str, title: str) -> list[int]:
    """Take that of an outcome or a lever, and give it as a list of one or none."""
    unit = next((own.unit for own in cells.spec.outcomes if own.name == name), None)
    titles = cells.mapped.get(name_key(name), [title, name])
    for place in (found := cells.header.take(name, cells.header.find(Wanted(titles, unit)))):
        cells.compare_units(place, name, unit)
    return found


def wanted(spec: Spec, name: str) -> Wanted:
    return Wanted(own_title(spec, title) for title in [*_TITLES[name], *_ALSO.get(name, ())])


def _mapped(cells: Cells, layout: Layout) -> tuple[Mapped, str | None]:
    """With them comes what was named as the value, if that is no column and may be a subject."""
    spec = cells.spec
    meanings: dict[str, str | int] = {
        name_key(action.name): index
        for index, action in enumerate(spec.actions)
        if action.constant is None
    }
    meanings |= {own_title(spec, t): name for name, titles in _TITLES.items() for t in titles}
    meanings[name_key(value_title(spec))] = "value"
    form = layout.form
    meanings |= dict.fromkeys(map(name_key, form.needed[:1]), "value")
    elsewhere = {*cells.space.names, *form.levers, *form.needed, *form.declared}
    elsewhere -= set(form.needed[:1])
    mapped: Mapped = {}
    subject = None
    for name, titles in cells.reading.columns.items():
        if name_key(name) in map(name_key, elsewhere):
            continue
        if (meaning := meanings.get(name_key(name))) is None:
            known = [*sorted(elsewhere), *_TITLES, *spec.action_names]
            raise InputError(f"column: unknown name {name!r:.60}; {suggestion(name, known)}")
        places = mapped.setdefault(meaning, [])
        for title in filter(None, titles):
            if found := cells.header.named(title):
                read_as = meaning if isinstance(meaning, str) else spec.actions[meaning].name
                places += cells.header.take(read_as, found)
            elif meaning == "count" and title.isdecimal() and 0 < float(title) <= MAX_RUNS:
                layout.count = int(float(title))
            elif meaning == "value" and len(titles) == 1:
                subject = title
                del mapped[meaning]
            else:
                raise cells.table.missing(f"{title!r:.60} to read as {name!r}")
        if len(places) > 1 and isinstance(meaning, str) and meaning != "value":
            raise InputError(f"column: {name!r} takes one column, received {len(places)}")
    return mapped, subject


def _focused(cells: Cells, long: bool, mapped: Mapped, given: str | None) -> Subjects:
    """Let the outcome's columns be found by the rest of their titles, and no other subject's."""
    spec, outcome = cells.spec, cells.spec.outcome
    statistics = {key for name in STATISTICS for key in wanted(spec, name).loose}
    subjects = Subjects(
        cells.table.titles,
        statistics if long else set(map(loose_key, spec.action_names)),
        _REPLICATES if long else None,
        outcome.unit if outcome else None,
    )
    if given:
        if not subjects.choose(given):
            raise cells.table.missing(f"{given!r:.60} to read as {value_title(spec)!r}")
    elif places := mapped.get("value") or mapped.get("mean"):
        subjects.ours = set(map(subjects.of, places))
    else:
        named = [loose_key(outcome.name)] if outcome and outcome.name else subjects.sole()
        subjects.ours = {*named, *_TITLES["value"]}
    cells.header.shorten(subjects.keys(), exactly=bool(given))
    return subjects


def _take(cells: Cells, layout: Layout, mapped: Mapped, name: str) -> None:
    for place in cells.header.take(name, _place(cells, mapped, name)):
        layout.columns[name] = place


def _place(cells: Cells, mapped: Mapped, name: str) -> list[int]:
    if name in mapped:
        return mapped[name]
    return cells.header.find(wanted(cells.spec, name), needed=name == "action")


def _runs_of(cells: Cells, action: str) -> list[int]:
    header = cells.header
    titles = [own_title(cells.spec, action), *([f"X{action}"] if action[0].isdigit() else [])]
    if found := header.find(Wanted(titles)):
        others = {exact_key(name) for name in cells.spec.action_names}
        copies = header.copies(found[0])
        return found + [p for p in copies if exact_key(cells.table.titles[p]) not in others]
    if any(re.match(re.escape(action) + r"\W?\d", name) for name in cells.spec.action_names):
        return []  # Beside "plan", "plan 1" is an action and no replicate.
    return header.numbered([action])


def _find_results(cells: Cells, layout: Layout, mapped: Mapped, subjects: Subjects) -> None:
    header = cells.header
    if subjects.chosen:
        found = header.numbered([subjects.chosen, *_REPLICATES])
    else:
        found = mapped["value"] if "value" in mapped else _values(cells)
    layout.values = header.take("value", found)
    mean, count = _place(cells, mapped, "mean"), layout.count or _place(cells, mapped, "count")
    order = sorted(_SPREADS, key=lambda name: name not in mapped)
    spread = next((name for name in order if _place(cells, mapped, name)), None)
    asked = layout.count or any(mapped.get(name) for name in STATISTICS)
    if spread and found and not asked and found[0] not in subjects.halves:
        # Beside a plain "cost", a "cost_sd" is as likely to be an output of the run.
        spread = None if _place(cells, mapped, spread)[0] in subjects.halves else spread
    if count and spread and len(layout.values) <= 1 and (mean or layout.values):
        for name in ("mean", spread, "count"):
            _take(cells, layout, mapped, name)
        if not mean:  # A value that has a spread and a count is a mean.
            layout.columns["mean"] = header.take("mean", [layout.values.pop()])[0]
    elif mean and spread and not count and (asked or not layout.values):
        advice = advice_to_map("count") + "; or give the number itself, as in --column count=30"
        raise cells.table.missing(_RESULTS.format(value_title(cells.spec)), advice)
    elif asked or not layout.values:
        title = value_title(cells.spec)
        advice = subjects.advice(title) + advice_to_map(title)
        raise cells.table.missing(_RESULTS.format(title), advice)


def _values(cells: Cells) -> list[int]:
    spec, header = cells.spec, cells.header
    name, unit = (spec.outcome.name, spec.outcome.unit) if spec.outcome else (None, None)
    titles = [value_title(spec), *wanted(spec, "value").titles, *filter(None, [name])]
    for title in dict.fromkeys(titles):
        if found := header.find(Wanted([title], unit)):
            return found + header.copies(found[0])
    keys = [exact_key(title).rstrip("_") for title in cells.table.titles]
    for after in (_EXPORTED, ["error"]):  # Our own file, from a job with another outcome's name.
        place = len(keys) - len(after) - 1
        if keys[0] == "trial" and keys[place - 1 :] == ["seed", keys[place], *after]:
            return [place] if place in header.free else []
    return header.numbered([*titles, *_REPLICATES])
