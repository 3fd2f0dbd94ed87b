"""Tables and the figure of loss against runs, from whatever results are cached."""

import json
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks.spread import RESULTS
from benchmarks.suite import GROUPS, SUITE
from rankmap.views.palette import COLOURS

FOLDER = RESULTS / "accuracy"
COMPARED = [case.name for case in (*GROUPS["unshared"], *GROUPS["events"])]
"""The problems that rivals are run on. The traps are for the error estimate alone."""
MODELS = {
    ("freight", "workshop"): ("adaptive", "treed", "default"),
    ("toy", "five", "sir"): ("loess-uniform", "loess", "default"),
}
"""Problems, and the designs whose models are compared on them."""
TITLES = {
    "default": "rankmap",
    "by-hand": "By hand",
    "multitask": "`MultiTaskGP`",
    "own-seeds": "No shared seeds",
    "space-filling": "Space-filling, our model",
    "space-filling-plain": "Space-filling, plain model",
    "paper": "Paper's preset",
    "pointwise": "Pointwise Gap-SUR, our model",
    "botorch": "BoTorch",
    "hetgpy": "hetGPy",
}


def curves(method: str, name: str) -> list[list[dict[str, float]]]:
    """By seed, in order."""
    paths = (FOLDER / method).glob(f"{name}-[0-9]*.json")
    ordered = sorted(paths, key=lambda path: int(path.stem.rpartition("-")[2]))
    return [json.loads(path.read_text())["curve"] for path in ordered]


def final(method: str, name: str, field: str = "true_loss") -> np.ndarray:
    return np.array([curve[-1][field] for curve in curves(method, name)], dtype=float)


def cell(values: np.ndarray) -> str:
    """Mean (standard error) and the number of seeds."""
    if len(values) < 2:
        return "–"
    error = values.std(ddof=1) / np.sqrt(len(values))
    return f"{values.mean():.3g} ({error:.2g}) ×{len(values)}"


def table(header: list[str], rows: list[list[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(line) + " |" for line in lines) + "\n"


def comparison() -> str:
    methods = [method for method in TITLES if (FOLDER / method).exists()]
    rows = [[f"`{name}`", *(cell(final(m, name)) for m in methods)] for name in COMPARED]
    ratios = []
    for method in methods:
        pairs = [(final("default", name), final(method, name)) for name in COMPARED]
        logs = [np.log(ours.mean() / theirs.mean()) for ours, theirs in pairs if len(theirs)]
        ratios.append(f"{np.exp(np.mean(logs)):.2f}")
    rows.append(["rankmap's loss over theirs, geometric mean", *ratios])
    return table(["Problem", *(TITLES[method] for method in methods)], rows)


def models() -> str:
    """Each cell is the true loss, and then the expected loss over it."""

    def both(design: str, name: str) -> str:
        true, expected = final(design, name), final(design, name, "expected_loss")
        return f"{cell(true)}; {_ratio(expected, true)}" if len(true) > 1 else "–"

    return "\n".join(
        table(["Problem", *designs], [[f"`{n}`", *(both(d, n) for d in designs)] for n in names])
        for names, designs in MODELS.items()
    )


def _ratio(expected: np.ndarray, true: np.ndarray) -> str:
    ratio = expected.mean() / true.mean()
    error = (expected - ratio * true).std(ddof=1) / np.sqrt(len(true)) / true.mean()
    return f"{ratio:.2f} ({error:.2f})"


def calibration(names: list[str]) -> str:
    """Whether the expected loss and its bound can be believed, by problem and over all jobs."""
    fields, rows, jobs = ("true_loss", "expected_loss", "loss_bound", "warnings"), [], []

    def shares(
        true: np.ndarray, expected: np.ndarray, bound: np.ndarray, warned: np.ndarray
    ) -> list[str]:
        missed = (true > 10 * expected) & (warned == 0)
        return [
            f"{np.mean(true <= bound):.0%}",
            f"{np.median(bound[expected > 0] / expected[expected > 0]):.1f}",
            f"{missed.sum()} of {len(true)}",
            f"{np.mean(warned > 0):.0%}",
        ]

    for name in names:
        true, expected, *_ = own = np.array([final("default", name, field) for field in fields])
        if len(true) > 1:
            rows.append([f"`{name}`", cell(true), _ratio(expected, true), *shares(*own)])
            jobs.append(own)
    if jobs:  # Each problem counts alike, however many more seeds it has.
        fewest = min(own.shape[1] for own in jobs)
        rows.append(
            [
                f"All, {fewest} seeds each",
                "",
                "",
                *shares(*np.hstack([own[:, :fewest] for own in jobs])),
            ]
        )
    header = [
        "Problem",
        "True loss",
        "Expected over true",
        "Under the bound",
        "Bound over expected",
    ]
    return table([*header, "Tenfold misses, unwarned", "Warned"], rows)


def draw(path: Path) -> None:
    figure = Figure(figsize=(15, 8), layout="constrained")
    colours = ["#000000", *COLOURS]
    legend = {}
    for axes, name in zip(figure.subplots(3, 6).flat, COMPARED, strict=True):
        for method, colour, marker in zip(TITLES, colours, "osv^xDP*<>", strict=False):
            found = curves(method, name)
            if not found:
                continue
            longest = max(map(len, found))
            points = np.array(
                [[(p["runs"], p["true_loss"]) for p in c] for c in found if len(c) == longest]
            )
            runs, loss = points.mean(axis=0).T
            error = points[..., 1].std(axis=0) / np.sqrt(len(points))
            legend[TITLES[method].strip("`")] = axes.errorbar(
                runs, loss, error, color=colour, marker=marker
            )
        budget = SUITE[name].spec["budget"]["runs"]
        ticks = [budget // 4, budget // 2, budget]
        axes.set(title=name, xscale="log", yscale="log")
        axes.set_xticks(ticks, [f"{tick:,}" for tick in ticks])
        axes.set_xticks([], minor=True)
    figure.supxlabel("runs")
    figure.supylabel("mean true loss")
    figure.legend(legend.values(), legend.keys(), loc="outside upper center", ncols=4)
    figure.savefig(path, dpi=80)
