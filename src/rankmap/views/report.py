"""A report on a policy: one HTML file that needs nothing else."""

import base64
from collections.abc import Callable
from functools import partial
from importlib.resources import files
from typing import Any

import jinja2

from rankmap.ranking.answer.estimate import Estimate
from rankmap.ranking.answer.explanation.rules import DEFAULT_LEAVES
from rankmap.ranking.answer.staged import StagedEstimate, at_stage
from rankmap.simulators.registry import LOCAL
from rankmap.views.comparisons import Comparison
from rankmap.views.facts import facts
from rankmap.views.listing import Listing, is_listed
from rankmap.views.palette import colour
from rankmap.views.rules import Rules
from rankmap.views.wording import amount, percent

Figures = dict[str, tuple[bytes | None, bytes | None]]
"""By kind, a figure as SVG for a wide page and for a narrow one. It may lack either."""


def report_page(
    policy: Estimate | StagedEstimate,
    figures: Callable[[], Figures],
    leaves: int = DEFAULT_LEAVES,
    stage: int | None = None,
    baseline: Any = None,
) -> str:
    """What a policy has found, its map, comparison and rules; then its model's checks and spec.

    Of many stages, one is shown in detail: ``stage``, or else the earliest. The ``figures`` are
    asked for last, since another process may be drawing them.
    """
    spec, one = policy.spec, at_stage(policy, stage)
    stages = policy.solved if isinstance(policy, StagedEstimate) else {}
    simulator = spec.simulator.name if spec.simulator else LOCAL
    source = files("rankmap.views").joinpath("report.html").read_text(encoding="utf-8")
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {
        "amount": partial(amount, spec),
        "count": "{:,}".format,
        "percent": percent,
    }
    return environment.from_string(source).render(
        policy=policy,
        spec=spec,
        title=spec.name or (simulator if simulator != LOCAL else "Which action is best?"),
        stages=stages,
        stage=min(stages, default=None) if stage is None else stage,
        facts=facts(policy),
        comparison=Comparison(one, baseline),
        rules=(rules := Rules(one, leaves)).to_json(),
        rule_cells=rules.cells(),
        listing=Listing(one) if spec.inputs and is_listed(spec) else None,
        colours={name: colour(index) for index, name in enumerate(one.actions)},
        no_colour=colour(-1),
        actions=_actions(one),
        figures={kind: [*map(_url, forms)] for kind, forms in figures().items()},
        spec_text=spec.model_dump_json(indent=2, exclude_defaults=True, exclude={"weight"}),
    )


def _url(svg: bytes | None) -> str | None:
    """A figure as a data URL. In an <img>, an SVG can't run or load anything."""
    return None if svg is None else f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}"


def _actions(policy: Estimate) -> list[dict[str, Any]]:
    runs, checks = policy.runs_by_action, policy.diagnostics
    return [
        {
            "name": name,
            "colour": colour(index),
            "runs": runs[name],
            "sites": len(policy.sites[index]),
            "failed": len(policy.failed[index]),
            "checks": checks.get(name),
        }
        for index, name in enumerate(policy.actions)
    ]
