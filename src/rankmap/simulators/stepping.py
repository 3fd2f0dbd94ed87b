"""A step function as the simulator of a multi-stage job.

``step(t, x, action, rng)`` gives ``(cost, next state or None)``. With a last argument ``n`` it is
vectorised: states are arrays by input, ``action`` is an array of names, and it gives
``(costs, next states)`` or ``(costs, next states, ended)``. An object or class may offer it as its
``step``, beside ``terminal(x)`` and ``start(rng)`` or ``start(rng, n)``.
"""

import copy
import inspect
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from rankmap.ranking.problem.space import Space
from rankmap.ranking.problem.spec import Spec
from rankmap.ranking.stages.subproblem import starting_states
from rankmap.simulators.columns import Columns, numbers
from rankmap.simulators.definition import Definition
from rankmap.simulators.errors import SimulatorError, wrong_signature
from rankmap.simulators.python import takes_count
from rankmap.simulators.timeouts import time_limit

Moves = tuple[np.ndarray, np.ndarray, np.ndarray]
"""Costs, next states, and which paths have ended."""


class Stepper:
    """The user's model as ``Dynamics``."""

    def __init__(self, model: Any, definition: Definition, spec: Spec) -> None:
        params = {} if definition.bundled else copy.deepcopy(definition.params)
        if inspect.isclass(model):
            model, params = model(**params), {}
        step = getattr(model, "step", model)
        if not callable(step):
            raise SimulatorError(
                f"expected a step function, or an object with a `step`, received {model!r:.60}"
            )
        _require_arguments(step)
        self._vectorized = takes_count(partial(step, 0), params)
        self._step = lambda *arguments: step(*arguments, **copy.deepcopy(params))
        self._terminal = getattr(model, "terminal", None)
        self._start = getattr(model, "start", None)
        self._timeout = definition.timeout
        self._spec, self.space = spec, Space(spec)
        self._columns = Columns(self.space)
        self._names = np.array(spec.action_names)

    def start(self, count: int, seed: int) -> np.ndarray:
        rng = np.random.default_rng([seed, 0])
        if (given := starting_states(self._spec, self.space)) is not None:
            return rng.choice(given, count)
        if self._start is None:
            return self.space.sample(count, rng)
        if self._vectorized:
            return self._columns.read(self._call(self._start, rng, count), count)
        return self._columns.read_each([self._call(self._start, rng) for _ in range(count)])

    def step(
        self, stage: int, x: np.ndarray, actions: np.ndarray, paths: np.ndarray, seed: int
    ) -> Moves:
        try:
            move = self._step_together if self._vectorized else self._step_each
            return move(stage, x, self._names[actions], paths, seed)
        except SimulatorError as error:
            raise SimulatorError(f"the step at t={stage}: {error}") from None

    def terminal(self, x: np.ndarray) -> np.ndarray:
        if self._terminal is None:
            return np.zeros(len(x))
        if self._vectorized:
            costs = self._call(self._terminal, self._columns.arrays(x))
        else:
            costs = [self._call(self._terminal, state) for state in self._columns.states(x)]
        return numbers(costs, len(x), "the terminal cost")

    def _step_together(
        self, stage: int, x: np.ndarray, actions: np.ndarray, paths: np.ndarray, seed: int
    ) -> Moves:
        rng = np.random.default_rng([seed, 1 + stage])
        result = self._call(self._step, stage, self._columns.arrays(x), actions, rng, len(x))
        if not isinstance(result, tuple | list) or len(result) not in (2, 3):
            raise SimulatorError(
                "expected (costs, next states) or (costs, next states, ended), "
                f"received {result!r:.60}"
            )
        costs, following, *stopped = result
        ended = np.full(len(x), following is None)
        if stopped:
            ended |= numbers(stopped[0], len(x), "ended") != 0
        count = np.count_nonzero(ended)
        ignore = ended if count else None
        moved = x if count == len(x) else self._columns.read(following, len(x), ignore)
        return numbers(costs, len(x), "the cost"), moved, ended

    def _step_each(
        self, stage: int, x: np.ndarray, actions: np.ndarray, paths: np.ndarray, seed: int
    ) -> Moves:
        costs, following = [], []
        calls = zip(self._columns.states(x), actions.tolist(), paths.tolist(), strict=True)
        for state, action, path in calls:
            rng = np.random.default_rng([seed, 1 + stage, path])
            try:
                result = self._call(self._step, stage, dict(state), action, rng)
            except Exception as error:
                error.add_note(f"in the step at t={stage}, for action {action!r} at {state}")
                raise
            if not isinstance(result, tuple | list) or len(result) != 2:
                raise SimulatorError(
                    f"expected (cost, next state or None), received {result!r:.60}"
                )
            costs.append(result[0])
            following.append(result[1])
        ended, moved = np.array([state is None for state in following]), x.copy()
        moved[~ended] = self._columns.read_each([state for state in following if state is not None])
        return numbers(costs, len(x), "the cost"), moved, ended

    def _call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        if self._timeout is None:  # A path makes many calls, so even an idle limit's cost shows.
            return function(*arguments)
        with time_limit(self._timeout):
            return function(*arguments)


def _require_arguments(step: Callable[..., Any]) -> None:
    """The simulator of a job without stages has one argument fewer, and is easily given instead."""
    try:
        inspect.signature(step).bind_partial("t", "x", "action", "rng")
    except TypeError:
        raise wrong_signature(
            f"expected step(t, x, action, rng), received one that takes {inspect.signature(step)}",
            "that one, or step(t, x, action, rng, n) for n paths at once.",
        ) from None
    except ValueError:  # Compiled code may have no signature.
        return
