"""Users' names as plain text in a figure."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from typing import Any

from matplotlib import font_manager, get_cachedir
from matplotlib.ft2font import FT2Font

from rankmap.ranking.problem.spec import Input, Spec
from rankmap.views.wording import better, input_value, labels, outcome_unit, shortened

FONT = "DejaVu Sans"
NOT_XML = dict.fromkeys((0xFFFE, 0xFFFF), "\N{REPLACEMENT CHARACTER}")


def plain(text: object, width: int = 28) -> str:
    """Text cut to ``width`` in its middle, and escaped so that it is never read as maths."""
    return _escaped(shortened(str(text), width))


def plain_names(names: Iterable[object], width: int = 28) -> list[str]:
    """The same for names that must not come to look alike."""
    return [_escaped(label) for label in labels(names, width)]


def _escaped(text: str) -> str:
    return text.translate(NOT_XML).replace("$", r"\$")


def axis_titles(inputs: Sequence[Input]) -> list[str]:
    names = plain_names((item.name for item in inputs), 40)
    units = (f" ({plain(item.unit, 20)})" if item.unit else "" for item in inputs)
    return [name + unit for name, unit in zip(names, units, strict=True)]


def quantity(name: str, spec: Spec) -> str:
    """The title of an axis in the outcome's unit."""
    unit = outcome_unit(spec)
    return f"{name} ({plain(unit, 20)})" if unit else name


def mean_title(spec: Spec) -> str:
    name = spec.label.name or spec.objective
    return with_goal(quantity(f"mean {plain(name)}" if name else "mean", spec), spec)


def difference_title(spec: Spec, baseline: int) -> str:
    of = f" in {plain(spec.label.name)}" if spec.objective is None and spec.outcomes else ""
    name = plain_names(spec.action_names, 22)[baseline]
    return with_goal(quantity(f"difference{of} from {name}", spec), spec)


def with_goal(title: str, spec: Spec) -> str:
    """An outcome that is shown in place of the objective has no goal."""
    shown = spec.objective is None and spec.outcomes
    return title if shown else f"{title}; {better(spec)} is better"


def slice_title(spec: Spec, fixed: Mapping[str, Any]) -> str:
    """Such as ``at depth = 3 m, soil = clay``, in lines that fit above a figure."""
    inputs = {item.name: item for item in spec.inputs}
    names = dict(zip(inputs, plain_names(inputs, 20), strict=True))
    lines = ["at"] if fixed else []
    for name, value in fixed.items():
        part = f" {names[name]} = {_value(inputs[name], value)},"
        if len(lines[-1]) + len(part) > 80:
            lines.append(part.lstrip())
        else:
            lines[-1] += part
    return "\n".join(lines).removesuffix(",")


def _value(item: Input, value: Any) -> str:
    if item.values:
        return plain_names(item.values, 20)[item.values.index(value)]
    return plain(input_value(item, value), 40)


def font_families(spec: Spec) -> list[str]:
    """The usual font, then installed ones that have the spec's characters which it lacks."""
    return list(dict.fromkeys([FONT, *filter(None, _families(spec).values())]))


def without_font(spec: Spec) -> str:
    return "".join(character for character, family in _families(spec).items() if not family)


def warn_of_boxes(spec: Spec) -> None:
    if lacking := "".join(filter(str.isprintable, without_font(spec))):
        _warn_once(lacking[:8])


@lru_cache(maxsize=64)
def _warn_once(characters: str) -> None:
    logging.getLogger(__name__).warning(
        "No installed font has %s, so a PNG shows boxes: install Noto Sans for that script (for "
        "Chinese, Japanese and Korean, fonts-noto-cjk), and delete the font list in %s.",
        characters,
        get_cachedir(),
    )


def _families(spec: Spec) -> dict[str, str | None]:
    text = spec.model_dump_json(
        include={"name", "inputs", "actions", "outcome", "outcomes", "objective"}
    )
    return {c: _family_with(c) for c in sorted(set(text)) if not c.isascii()}


@lru_cache(maxsize=4096)
def _family_with(character: str) -> str | None:
    fonts = sorted(
        font_manager.fontManager.ttflist, key=lambda font: (font.name != FONT, font.name)
    )
    for font in fonts:
        if font.style != "normal" or font.name.startswith("Last Resort"):
            continue
        try:
            if FT2Font(font.fname).get_char_index(ord(character)):
                return font.name
        except (OSError, RuntimeError):
            continue  # Matplotlib's list of fonts is a cache, and may name one that is gone.
    return None
