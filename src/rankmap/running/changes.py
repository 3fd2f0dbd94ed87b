"""What differs between a stored job and the one that is asked for, in words."""

import json
from collections.abc import Collection
from typing import Any

from rankmap.ranking.problem.spec import Spec

_WIDTH = 80


def spec_changes(old: Spec, new: Spec, ignoring: Collection[str] = ()) -> list[str]:
    """A line for each change, the budget's apart."""
    was, now = (spec.model_dump(mode="json", exclude={"budget", *ignoring}) for spec in (old, new))
    # Job files once read a list of numbers as names alone.
    if all(action["position"] is None for action in was["actions"]):
        for action in now["actions"]:
            if action["position"] is not None and _is_named_after(action):
                action["position"] = None
    return changes(was, now)


def changes(old: Any, new: Any, field: str = "") -> list[str]:
    if old == new:
        return []
    if isinstance(old, dict) and isinstance(new, dict):
        pairs = [(old.get(k), new.get(k), f"{field}.{k}".removeprefix(".")) for k in old | new]
    elif isinstance(old, list) and isinstance(new, list):
        if field.endswith(("inputs", "actions", ".values")) and _names(old) != _names(new):
            return _members(_names(old), _names(new), field)
        if len(old) != len(new):
            return [f"{field}: had {len(old):,} entries, and now has {len(new):,}"]
        pairs = [(old[index], new[index], f"{field}[{index}]") for index in range(len(old))]
    else:
        was, now = _shown(old), _shown(new)
        same = next(
            (i for i, pair in enumerate(zip(was, now, strict=False)) if len({*pair}) > 1), 0
        )
        if same > _WIDTH / 2:
            was, now = (f"…{text[same - _WIDTH // 4 :]}" for text in (was, now))
        return [f"{field}: was {was:.{_WIDTH}}, is now {now:.{_WIDTH}}"]
    return [line for pair in pairs for line in changes(*pair)]


def _members(old: list[Any], new: list[Any], field: str) -> list[str]:
    lines = [f"{field}: {name!r} was added" for name in new if name not in old]
    lines += [f"{field}: {name!r} was removed" for name in old if name not in new]
    return lines or [f"{field}: their order has changed"]


def _names(items: list[Any]) -> list[Any]:
    return [item["name"] if isinstance(item, dict) else item for item in items]


def _shown(value: Any) -> str:
    return "not set" if value is None else json.dumps(value, ensure_ascii=False)


def _is_named_after(action: dict[str, Any]) -> bool:
    try:
        return bool(float(action["name"]) == action["position"])
    except ValueError:
        return False
