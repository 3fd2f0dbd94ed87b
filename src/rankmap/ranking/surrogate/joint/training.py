"""One training: the noise, then each structure's hyperparameters and splits, then their contest.

A fit depends on the results and the previous fit alone, so a restored study repeats it.
"""

import numpy as np

from rankmap.ranking.problem.space import Space
from rankmap.ranking.problem.spec import Spec
from rankmap.ranking.surrogate.data.results import ResultLog
from rankmap.ranking.surrogate.joint.candidate import Candidate
from rankmap.ranking.surrogate.joint.caution import caution, unresolved, with_fine_detail
from rankmap.ranking.surrogate.joint.data import Data
from rankmap.ranking.surrogate.joint.fit import JointFit
from rankmap.ranking.surrogate.joint.fitting import SMALL, Fitting, Solution
from rankmap.ranking.surrogate.joint.levels import NoiseLevels
from rankmap.ranking.surrogate.joint.noise import Noise
from rankmap.ranking.surrogate.joint.noise_fitting import first_noise
from rankmap.ranking.surrogate.joint.partition import BY_EVIDENCE, IF_CLEAR, partitioned
from rankmap.ranking.surrogate.joint.structures import SEPARATE, Structure, structures_for
from rankmap.ranking.surrogate.method import Method
from rankmap.ranking.surrogate.protocol import Sharing
from rankmap.ranking.surrogate.splits.search import unseen
from rankmap.ranking.surrogate.splits.split import Partition

_MARGIN = 4.0
"""Unless noise is shared, separate kernels are much quicker. This counts in their favour."""
_CONTEST = 1.8
"""The structure that lost is tried again once the sites have grown by this factor."""
_HOPELESS = 15.0
"""One that is this far behind in log probability is not."""


def train(
    spec: Spec, space: Space, method: Method, runs: ResultLog, previous: JointFit | None
) -> JointFit:
    data = Data.of(spec, runs)
    structures = structures_for(
        data.actions, space.categorical, data.location, data.size, apart=not method.joint
    )
    if previous is None:
        # A first pass finds the warps and residuals that the noise needs.
        noise, partitions = first_noise(data), {}
        first = [_joined(data, s, noise, _modes(data, s, noise)) for s in structures.values()]
        starts = {candidate.structure.name: candidate.partition.point for candidate in first}
        last = max(first, key=_standing)
    else:
        starts = {name: np.array(point) for name, point in previous.starts.items()}
        noise = previous.noise.scaled((previous.scale / data.scale) ** 2)
        partitions, name = dict(previous.partitions), previous.structure
        partition = partitions.get(name, Partition(starts[name], []))
        last = Candidate(data, structures[name], partition, noise)
    contested = previous.contested if previous else 0
    names, noise = [last.structure.name], last.refitted_noise()
    if len(data.sites) >= _CONTEST * contested:
        names, contested = list(starts), len(data.sites)

    criterion, found = BY_EVIDENCE if method.model == "treed" else IF_CLEAR, []
    for name in names:
        modes = _modes(data, structures[name], noise, starts[name], restart=bool(previous))
        lasts = _divided(partitions.get(name), len(modes))
        cut = [partitioned(*pair, criterion) for pair in zip(modes, lasts, strict=True)]
        found.append(_joined(data, structures[name], noise, cut))
        starts[name] = np.hstack([mode.partition.point for mode in modes])
        partitions[name] = found[-1].partition
    best = max(found, key=_standing)
    for candidate in found:
        if len(data.sites) > SMALL and _standing(candidate) < _standing(best) - _HOPELESS:
            del starts[candidate.structure.name]

    freedoms = best.freedoms
    if not _independent(best.structure, best.noise):
        freedoms = np.full(len(freedoms), best.joint_freedom())
    kernel = best.structure.cut(best.kernel, best.unseen)
    kernel = with_fine_detail(kernel, data, best.noise, unresolved(data))
    return JointFit(
        *(data.centre, data.scale, best.structure.trend, kernel, best.noise),
        caution=caution(freedoms),
        diagnostics=best.diagnostics(),
        sharing=_sharing(runs, best.noise),
        structure=best.structure.name,
        starts={name: point.tolist() for name, point in starts.items()},
        partitions={name: p for name, p in partitions.items() if p.splits and name in starts},
        contested=contested,
    )


def _standing(candidate: Candidate) -> float:
    return candidate.log_probability + _MARGIN * _independent(candidate.structure, candidate.noise)


def _independent(structure: Structure, noise: Noise) -> bool:
    """Whether each action can be trained on its own."""
    return structure.name == SEPARATE and not noise.sharing


def _modes(
    data: Data,
    structure: Structure,
    noise: Noise,
    last: np.ndarray | None = None,
    restart: bool = False,
) -> list[Solution]:
    """A structure without splits at its posterior mode: for all the actions, or for each."""
    rows, levels = data.rows(noise), NoiseLevels.of(data, noise)
    fittings = [Fitting(structure, rows, data.u, levels)]
    if _independent(structure, noise):
        fittings = [
            Fitting(structure.only(part), rows.take(rows.kind == action), data.u, levels)
            for part, action in enumerate(data.actions.simulated)
        ]
    lasts = [None] * len(fittings) if last is None else np.split(last, len(fittings))
    return [fitting.whole(own, restart) for fitting, own in zip(fittings, lasts, strict=True)]


def _divided(partition: Partition | None, count: int) -> list[Partition | None]:
    """Among ``count`` fittings, as ``_modes`` makes them."""
    if partition is None or count == 1:
        return [partition] * count
    return [
        Partition(point, [split for split in partition.splits if split.group == part])
        for part, point in enumerate(np.split(partition.point, count))
    ]


def _joined(data: Data, structure: Structure, noise: Noise, solutions: list[Solution]) -> Candidate:
    """The solutions of a structure's fittings, as one."""
    levels, logs = solutions[0].fitting.levels, np.zeros_like(solutions[0].logs)
    for solution in solutions:
        own = np.isin(np.arange(len(logs)), levels.of_kind[solution.fitting.rows.kind])
        own |= len(solutions) == 1
        logs[own] = solution.logs[own]
    cut = [solution for solution in solutions if solution.partition.splits]
    point = np.hstack([solution.partition.point for solution in solutions])
    return Candidate(
        *(data, structure, Partition(point, [split for s in cut for split in s.partition.splits])),
        levels.applied(noise, logs),
        log_prior=levels.log_probability(logs)[0] + sum(s.log_prior for s in solutions),
        unseen=[split for s in cut for split in unseen(s.data, s.partition.splits, s.solved)],
    )


def _sharing(runs: ResultLog, noise: Noise) -> Sharing | None:
    results, pairs = runs.results, runs.differences
    if not len(pairs):
        return None
    freedom = int(np.sum(pairs.freedom + 1))
    pairs = pairs.take(slice(None, None, 1 + len(pairs) // 2000))
    tau = noise.unshared(runs.u[pairs.state], pairs.action, pairs.other)
    partnered = np.bincount(results.group)[results.group] > 1
    return Sharing(
        int(results.count[partnered].sum()), freedom, float(np.average(tau, weights=pairs.count))
    )
