"""Models of outcomes that are only shown. They decide nothing, so they are trained briefly."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from rankmap.ranking.problem.quantities import Quantity
from rankmap.ranking.problem.space import Space
from rankmap.ranking.problem.spec import Spec
from rankmap.ranking.surrogate.data.extremes import Arrival
from rankmap.ranking.surrogate.method import Method
from rankmap.ranking.surrogate.protocol import Surrogate
from rankmap.ranking.surrogate.quantities.model import QuantityModel
from rankmap.ranking.surrogate.threads import one_blas_thread
from rankmap.ranking.trials.forms import RunForm
from rankmap.ranking.trials.trial import Scored

MOST_SHOWN = 12
_BRIEFLY = Method("uniform", "joint", "auto", 100, 1.5, as_printed=False, brief=True)


def with_nothing_known(spec: Spec, run: set[int] | None = None) -> Spec:
    """For a model of something else than the objective. Actions that weren't ``run`` are at 0."""
    actions = [
        action.model_copy(
            update={"noise_sd": None, "kernel": None}
            | {"constant": None if run is None or index in run else 0.0}
        )
        for index, action in enumerate(spec.actions)
    ]
    return spec.model_copy(update={"actions": actions})


class OutcomeSurrogates(Mapping[str, Surrogate]):
    """By name: the declared outcomes, those that are needed, and then any others.

    Each is fitted when it is first read. An action that never gave it has no ``diagnostics``.
    """

    def __init__(self, spec: Spec, space: Space, results: list[Arrival]) -> None:
        self._spec, self._space, self._results = spec, space, results
        scored = (r.summary for r in results if isinstance(r.summary, Scored))
        seen = dict.fromkeys(name for summary in scored for name in summary.outputs.names)
        form = RunForm.of(spec)
        order = dict.fromkeys([*form.declared, *form.needed, *seen])
        self._names = [name for name in order if name in seen and name not in space.names]
        self._fitted: dict[str, Surrogate] = {}

    def __iter__(self) -> Iterator[str]:
        return iter(self._names[:MOST_SHOWN])

    def __len__(self) -> int:
        return len(self._names[:MOST_SHOWN])

    def __getitem__(self, name: str) -> Surrogate:
        if name not in self._names:
            raise KeyError(name)
        if name not in self._fitted:
            self._fitted[name] = self._fit(name)
        return self._fitted[name]

    @one_blas_thread()
    def _fit(self, name: str) -> Surrogate:
        results = list(filter(None, (_with(name, result) for result in self._results)))
        spec = with_nothing_known(self._spec, {result.action for result in results})
        model = QuantityModel(Quantity.of_outcome(name), spec, self._space, _BRIEFLY)
        for result in results:
            model.add(result.x, result.action, result.summary, result.seed)
        return model.conditioned(retrain=True)


def _with(name: str, result: Arrival) -> Arrival | None:
    """Those of its runs that have an outcome. If some lack it, the rest match no partner's."""
    summary = result.summary
    if not isinstance(summary, Scored) or name not in summary.outputs.names:
        return None
    has = ~np.isnan(summary.outputs.columns[name])
    if has.all():
        return result
    some = replace(summary, count=int(has.sum()), head=None, outputs=summary.outputs.take(has))
    return replace(result, summary=some, seed=None) if has.any() else None
