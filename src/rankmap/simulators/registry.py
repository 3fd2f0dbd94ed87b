"""The simulators that a job may name, and what each brings to its spec."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from rankmap.ranking.errors import InputError, suggestion
from rankmap.ranking.problem.coherence import require_coherent
from rankmap.ranking.problem.schema import Strict
from rankmap.ranking.problem.spec import SimulatorChoice, Spec
from rankmap.simulators.definition import Definition
from rankmap.simulators.permissions import check_job, checked_params, settable
from rankmap.simulators.problems import PROBLEMS
from rankmap.simulators.signatures import is_known_to_give_all_actions

LOCAL = "local"
"""The name of a simulator that a job defines for itself."""


class Registry:
    """The bundled simulators, and the operator's own by name."""

    def __init__(self, definitions: Mapping[str, Definition] | None = None) -> None:
        self.definitions = dict(definitions or {})
        for name, definition in self.definitions.items():
            if name in PROBLEMS:
                raise InputError(f"{name!r} is a bundled simulator; give yours another name")
            if (problem := definition.bundled) and problem not in PROBLEMS:
                raise InputError(
                    f"{name}.bundled: unknown name {problem!r}; {suggestion(problem, PROBLEMS)}"
                )
        self._all = {name: Definition(bundled=name) for name in PROBLEMS} | self.definitions

    def knows(self, spec: Spec) -> bool:
        """Whether the job names one of these simulators."""
        return spec.simulator is not None and spec.simulator.name in self._all

    def definition(self, spec: Spec) -> Definition | None:
        """What runs the job's trials, with the job's params. None if external workers do."""
        return self._chosen(spec.simulator) if spec.simulator else None

    def complete(self, spec: Spec) -> Spec:
        """The spec with what its simulator brings filled in. Completing twice changes nothing."""
        if spec.simulator is None:
            return spec
        definition = self._chosen(spec.simulator)
        brought = _brought(definition, spec.design.preset)
        if missing := [field for field in spec.missing if field in brought.missing]:
            raise InputError(
                f"{', '.join(missing)}: required, because the simulator "
                f"{spec.simulator.name!r} brings none"
            )
        check_job(definition, brought, spec)
        require_coherent(whole := Spec.parse(_merged(brought, spec)))
        return whole

    def truth(self, spec: Spec) -> Callable[[np.ndarray], np.ndarray] | None:
        """The exact means [n, L] at states [n, d] of a completed spec, where they are known."""
        definition = self.definition(spec)
        if definition is None or definition.bundled is None or spec.objective:
            return None
        if (exact := PROBLEMS[definition.bundled].truth(_problem_params(definition))) is None:
            return None
        names = [item.name for item in spec.inputs]
        order = [names.index(item.name) for item in _brought(definition, "default").inputs]

        def means(x: np.ndarray) -> np.ndarray:
            return np.column_stack(
                [
                    exact(x[:, order], a.name)
                    if a.constant is None
                    else np.full(len(x), a.constant)
                    for a in spec.actions
                ]
            )

        return means

    def describe(self) -> list[dict[str, Any]]:
        """What callers may know of each simulator: no paths, commands, URLs or fixed params."""
        return [_described(name, definition) for name, definition in self._all.items()]

    def _chosen(self, choice: SimulatorChoice) -> Definition:
        if choice.name not in self._all:
            raise InputError(
                f"simulator.name: unknown simulator {choice.name!r}; "
                + suggestion(choice.name, self._all)
            )
        definition = self._all[choice.name]
        if definition.bundled and not definition.params:
            return definition.model_copy(update={"params": choice.params})
        return definition.model_copy(update={"params": checked_params(definition, choice.params)})


def with_local(spec: Mapping[str, Any] | Spec, definition: Definition) -> tuple[Spec, Registry]:
    """A job on the user's own simulator, which is trusted with all of the job's names."""
    data = spec.model_dump(exclude_unset=True) if isinstance(spec, Spec) else dict(spec)
    choice = SimulatorChoice.parse(data.get("simulator") or {"name": LOCAL})
    name = LOCAL if choice.name in PROBLEMS else choice.name
    job = Spec.parse({**data, "simulator": {"name": name}})
    own = job.model_dump(mode="json", include={"inputs", "actions"}, exclude_unset=True)
    update = {"spec": definition.spec | own, "params": definition.params | choice.params}
    registry = Registry({name: definition.model_copy(update=update)})
    return registry.complete(job), registry


def _problem_params(definition: Definition) -> Strict:
    try:
        return PROBLEMS[str(definition.bundled)].params.parse(definition.params)
    except InputError as error:
        raise InputError(f"simulator.params: {error}") from None


def _brought(definition: Definition, preset: str) -> Spec:
    own = {"all_actions": True} if is_known_to_give_all_actions(definition) else {}
    if definition.bundled:
        own = PROBLEMS[definition.bundled].spec(_problem_params(definition), preset)
    return definition.model_copy(update={"spec": own | definition.spec}).brought()


def _merged(brought: Spec, spec: Spec) -> dict[str, Any]:
    """The job's own fields laid over the simulator's."""
    base = brought.model_dump(exclude_unset=True)
    absent = {*spec.missing} if spec.inputs else {*spec.missing, "inputs"}
    given = spec.model_dump(exclude_unset=True, exclude=absent)
    merged = base | given
    merged["design"] = base.get("design", {}) | given.get("design", {})
    if brought.stages:
        merged["stages"] = base["stages"] | (given.get("stages") or {})
    kept = [item for item in brought.constraints if item not in spec.constraints]
    merged["constraints"] = [*spec.constraints, *kept]
    actions = {action["name"]: action for action in base.get("actions", [])}
    # A kernel's lengthscales are in the simulator's order of inputs, and not every model takes one.
    reordered = spec.inputs and [i.name for i in spec.inputs] != [i.name for i in brought.inputs]
    if reordered or not spec.design.takes_kernels:
        for action in actions.values():
            action.pop("kernel", None)
    if spec.actions:
        merged["actions"] = [
            own if own.get("constant") is not None else actions.get(own["name"], {}) | own
            for own in given["actions"]
        ]
    return merged


def _described(name: str, definition: Definition) -> dict[str, Any]:
    description, params = definition.description, settable(definition)
    if definition.bundled:
        description = description or PROBLEMS[definition.bundled].description
        if not definition.params:
            params = _problem_params(definition).model_dump(mode="json")
    spec = _brought(definition, "default")
    return {
        "name": name,
        "description": description,
        "params": params,
        "limits": {
            key: limit.model_dump(exclude_none=True) for key, limit in definition.limits.items()
        },
        "spec": spec.model_dump(
            mode="json", exclude_unset=True, exclude_none=True, exclude={"simulator", "weight"}
        ),
    }
