"""The policy file: a zip of ``policy.json`` and NumPy arrays. Nothing in it is code or a pickle.

It holds each posterior as computed, so a file gives the same answers whatever later defaults are.
That of a multi-stage policy holds one such file for each stage.
"""

import io
import json
import zipfile
import zlib
from dataclasses import asdict
from typing import Any
from weakref import WeakKeyDictionary, WeakValueDictionary

import numpy as np

from rankmap.ranking.answer.estimate import Estimate
from rankmap.ranking.answer.measured import Checked
from rankmap.ranking.answer.staged import StagedEstimate, Value
from rankmap.ranking.answer.worlds import Worlds
from rankmap.ranking.errors import InputError
from rankmap.ranking.problem.quantities import Quantity, quantities
from rankmap.ranking.problem.space import Space
from rankmap.ranking.problem.spec import Spec, without_check
from rankmap.ranking.surrogate.data.sites import Sites
from rankmap.ranking.surrogate.stored.current import StoredSurrogate

_FORMAT = "rankmap-policy"
_VERSION = 4

# A multi-stage job's file is written and read after every stage, and only that stage is new.
_STAGE_FILES: WeakKeyDictionary[Estimate, bytes] = WeakKeyDictionary()
_STAGE_POLICIES: WeakValueDictionary[bytes, Estimate] = WeakValueDictionary()


def dumps(policy: Estimate | StagedEstimate) -> bytes:
    if isinstance(policy, StagedEstimate):
        return _staged_file(policy)
    stored = StoredSurrogate.of(policy.spec, policy.surrogate)
    shown = [name for name in policy.outcome_models if not policy.modelled(name)]
    required = StoredSurrogate.of_several(policy.spec, "required", policy.required)
    outcomes = StoredSurrogate.of_several(policy.spec, "outcomes", map(policy.outcome, shown))
    arrays = stored.arrays | required.arrays | outcomes.arrays
    for action, (failed, aside) in enumerate(zip(policy.failed, policy.aside, strict=True)):
        arrays[f"{action}/failed"] = failed[: len(failed) - len(aside)]
        for name, own in (("sites", policy.sites[action]), ("aside", aside)):
            arrays[f"{action}/{name}"] = np.column_stack([own.x, own.count, own.mean, own.variance])
    if policy.worlds:
        arrays["worlds"] = policy.worlds.root
    header = {
        "format": _FORMAT,
        "version": _version(policy, stored),
        "first_release": policy.first_release,
        "spec": without_check(policy.spec).model_dump(mode="json", exclude_none=True),
        "history": policy.earlier,
        "notes": policy.notes,
        "repeats": policy.repeats,
        "checked": policy.checked and asdict(policy.checked),
        **stored.header,
    }
    if policy.spec.objective:
        header |= required.header | outcomes.header | {"shown": list(policy.outcome_models)}
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("policy.json", json.dumps(header))
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w") as member:
                np.save(member, array, allow_pickle=False)
    return buffer.getvalue()


def loads(data: bytes) -> Estimate | StagedEstimate:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            header = json.loads(archive.read("policy.json"))
            if header["version"] > _VERSION:
                raise InputError(
                    f"the policy file has format version {header['version']}, and this rankmap "
                    f"reads up to {_VERSION}; upgrade rankmap"
                )
            return (_staged_policy if "stages" in header else _policy)(header, archive)
    except InputError:
        raise
    except (
        zipfile.BadZipFile,
        zlib.error,
        EOFError,
        LookupError,
        TypeError,
        ValueError,
        StopIteration,
    ) as error:
        raise InputError(f"not a rankmap policy file, or a damaged one ({error})") from None


def _version(policy: Estimate, stored: StoredSurrogate) -> int:
    """The oldest that chooses the same actions, so that old workers can follow a staged job."""
    spec = policy.spec
    only = spec.weight and spec.weight.only
    if spec.objective or spec.all_actions or spec.lever_names or only or not spec.inputs:
        return 4
    passes_over = any(map(len, policy.failed)) and not policy.first_release
    return max(stored.version, 2 if passes_over else 1, 3 if policy.worlds else 1)


def _policy(header: dict[str, Any], archive: zipfile.ZipFile) -> Estimate:
    arrays = {
        name.removesuffix(".npy"): np.load(io.BytesIO(archive.read(name)), allow_pickle=False)
        for name in archive.namelist()
        if name.endswith(".npy")
    }
    spec = Spec.parse(header["spec"])
    space, actions = Space(spec), range(len(spec.actions))

    def as_sites(table: np.ndarray) -> Sites:
        x, runs = np.hsplit(table, [space.dimension])
        return Sites(x, space.to_unit(x), *runs.T)

    sites = [as_sites(arrays[f"{a}/sites"]) for a in actions]
    aside = [as_sites(arrays.get(f"{a}/aside", arrays[f"{a}/sites"][:0])) for a in actions]
    failed = [arrays[f"{a}/failed"] for a in actions]
    history = [(runs, loss) for runs, loss in header["history"]]
    stored, asked = StoredSurrogate(header, arrays), quantities(spec)
    required = zip(stored.several("required"), asked[1:], strict=True)
    policy = Estimate(
        spec,
        stored.surrogate(spec, *asked[:1]),
        sites,
        failed,
        aside,
        history,
        header.get("first_release", True),
        Worlds(arrays["worlds"]) if "worlds" in arrays else None,
        header.get("repeats"),
        [own.surrogate(spec, quantity) for own, quantity in required],
    )
    others = iter(stored.several("outcomes"))
    policy.outcome_models = {
        name: policy.modelled(name) or next(others).surrogate(spec, Quantity.of_outcome(name))
        for name in header.get("shown", ())
    }
    policy.checked = Checked(**header["checked"]) if header.get("checked") else None
    policy.notes = tuple(header.get("notes", ()))
    return policy


def _staged_file(policy: StagedEstimate) -> bytes:
    files = {number: _STAGE_FILES.get(own) or dumps(own) for number, own in policy.solved.items()}
    _STAGE_FILES.update(zip(policy.solved.values(), files.values(), strict=True))
    header = {
        "format": _FORMAT,
        "version": max(map(_version_of_file, files.values())),
        "spec": policy.spec.model_dump(mode="json", exclude_none=True),
        "stages": list(policy.solved),
        "value": policy.value and asdict(policy.value),
    }
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("policy.json", json.dumps(header))
        for number, file in files.items():
            archive.writestr(f"stages/{number}.rankmap", file)
    return buffer.getvalue()


def _version_of_file(data: bytes) -> int:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        return int(json.loads(archive.read("policy.json"))["version"])


def _staged_policy(header: dict[str, Any], archive: zipfile.ZipFile) -> StagedEstimate:
    solved = {}
    for number in header["stages"]:
        data = archive.read(f"stages/{number}.rankmap")
        if (stage := _STAGE_POLICIES.get(data)) is None:
            with zipfile.ZipFile(io.BytesIO(data)) as inner:
                stage = _policy(json.loads(inner.read("policy.json")), inner)
        solved[number] = _STAGE_POLICIES[data] = stage
    value = Value(**header["value"]) if header["value"] else None
    return StagedEstimate(Spec.parse(header["spec"]), solved, value)
