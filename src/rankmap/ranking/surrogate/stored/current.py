"""A surrogate to and from JSON values and named arrays.

Workers of any release read the policies of a job's later stages. So a surrogate that an older
format can hold is written in that as well.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rankmap.ranking.problem.actions import Actions
from rankmap.ranking.problem.quantities import Quantity
from rankmap.ranking.problem.space import Space
from rankmap.ranking.problem.spec import Spec
from rankmap.ranking.surrogate.fit import Fit
from rankmap.ranking.surrogate.gp.posterior import Posterior
from rankmap.ranking.surrogate.kriging.surrogate import IndependentSurrogate, JointSurrogate
from rankmap.ranking.surrogate.loess.surrogate import LoessSurrogate
from rankmap.ranking.surrogate.protocol import Arrays, Surrogate
from rankmap.ranking.surrogate.quantities.surrogate import QuantitySurrogate
from rankmap.ranking.surrogate.records import to_json
from rankmap.ranking.surrogate.stored import older


@dataclass(frozen=True)
class StoredSurrogate:
    header: dict[str, Any]
    arrays: Arrays

    @classmethod
    def of(cls, spec: Spec, surrogate: Surrogate) -> "StoredSurrogate":
        if isinstance(surrogate, JointSurrogate):
            return _together(spec, surrogate)
        if isinstance(surrogate, IndependentSurrogate):
            return _apart(surrogate)
        if isinstance(surrogate, QuantitySurrogate):
            terms = cls.of_several(spec, "terms", surrogate.terms)
            return cls(terms.header | {"basis": surrogate.basis.tolist()}, terms.arrays)
        assert isinstance(surrogate, LoessSurrogate)
        return cls(*surrogate.save())

    @classmethod
    def of_several(cls, spec: Spec, key: str, surrogates: Iterable[Surrogate]) -> "StoredSurrogate":
        each = [cls.of(spec, surrogate) for surrogate in surrogates]
        arrays = {
            f"{key}/{index}/{name}": array
            for index, own in enumerate(each)
            for name, array in own.arrays.items()
        }
        return cls({key: [own.header for own in each]}, arrays)

    def several(self, key: str) -> list["StoredSurrogate"]:
        """The inverse of ``of_several``."""

        def under(start: str) -> Arrays:
            return {n.removeprefix(start): a for n, a in self.arrays.items() if n.startswith(start)}

        headers = enumerate(self.header.get(key, ()))
        return [StoredSurrogate(header, under(f"{key}/{index}/")) for index, header in headers]

    @property
    def version(self) -> int:
        """The oldest format whose readers find the same posterior here."""
        return 1 if "fits" in self.header else 2 if {"joint", "loess"} & set(self.header) else 3

    def surrogate(self, spec: Spec, quantity: Quantity | None = None) -> Surrogate:
        """``quantity`` is what it is of, if the job has named outcomes."""
        header, arrays = self.header, self.arrays
        if quantity and "terms" in header:
            terms, basis = [own.surrogate(spec) for own in self.several("terms")], header["basis"]
            constant = Actions.of(spec).constant
            return QuantitySurrogate(quantity, Space(spec), constant, terms, np.array(basis))
        if "loess" in header:
            return LoessSurrogate.load(spec, header, arrays)
        if "together" in header:
            basis, root, alpha = (arrays[name] for name in Posterior.ARRAYS)
            fit = Fit.from_json(header["together"])
            return JointSurrogate(fit, Posterior(fit.kernel, basis, root, alpha))
        if "joint" in header:
            return older.from_second(header["joint"], arrays)
        actions = Actions.of(spec)
        each = {action: self._alone(action) for action in actions.simulated.tolist()}
        return IndependentSurrogate(actions.constant, each)

    def _alone(self, action: int) -> JointSurrogate:
        if "apart" in self.header:
            fit = Fit.from_json(self.header["apart"][action])
        else:
            fit = older.from_first(self.header["fits"][action])
        u, root, alpha = (self.arrays[f"{action}/{name}"] for name in Posterior.ARRAYS)
        basis = np.column_stack([u, np.ones(len(u))])
        return JointSurrogate(fit, Posterior(fit.kernel, basis, root, alpha))


def _record(fit: Fit) -> dict[str, Any]:
    """A policy trains no more, so it needs no start for a search."""
    return to_json(replace(fit, mode=None, cut=None))


def _together(spec: Spec, surrogate: JointSurrogate) -> StoredSurrogate:
    header = {"together": _record(surrogate.fit)}
    arrays = {name: getattr(surrogate.posterior, name) for name in Posterior.ARRAYS}
    if older.can_hold(surrogate.fit):
        header["joint"], arrays["constant"] = older.as_second(surrogate), Actions.of(spec).constant
    return StoredSurrogate(header, arrays)


def _apart(surrogate: IndependentSurrogate) -> StoredSurrogate:
    """The basis of one action needs only states, so their weights go into the other arrays."""
    arrays: Arrays = {}
    for action, own in surrogate.each.items():
        u, weights = own.fit.kernel.split(own.posterior.basis)
        folded = u, own.posterior.root * weights.T, own.posterior.alpha * weights.ravel()
        names = (f"{action}/{name}" for name in Posterior.ARRAYS)
        arrays.update(zip(names, folded, strict=True))
    each = [surrogate.each.get(action) for action in range(len(surrogate.constant))]
    header = {"apart": [own and _record(own.fit) for own in each]}
    if all(older.can_hold(own.fit) for own in surrogate.each.values()):
        header["fits"] = [own and older.as_first(own) for own in each]
    return StoredSurrogate(header, arrays)
