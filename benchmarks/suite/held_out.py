"""Cases to report on finished code with. Tune nothing on them.

``gramacy-lee`` and ``currin`` have been used in tuning, so they no longer count as unseen.

Each sets a published test function against rivals, noise and a budget of ours.
"""

import numpy as np
from scipy.special import expit

from benchmarks.suite.case import Case, Draw, Truth, gamma_noise, normal_noise, real, unshared


def _unit(dimension: int) -> list[dict[str, object]]:
    return [real(f"x{j}", 0, 1) for j in range(1, dimension + 1)]


def _case(
    name: str, about: str, inputs: list, actions: int, runs: int, truth: Truth, draw: Draw
) -> Case:
    spec = {"inputs": inputs, "actions": list("abcd"[:actions]), "budget": {"runs": runs}}
    return Case(name, about, spec, truth, draw)


def _hartmann(x: np.ndarray) -> np.ndarray:
    rates = np.array([[3, 10, 30], [0.1, 10, 35], [3, 10, 30], [0.1, 10, 35]])
    centres = [[3689, 1170, 2673], [4699, 4387, 7470], [1091, 8732, 5547], [381, 5743, 8828]]
    wells = np.exp(-(rates * (x[:, None] - 1e-4 * np.array(centres)) ** 2).sum(axis=2))
    return np.column_stack([-wells @ [1.0, 1.2, 3.0, 3.2], -0.6 - 0.8 * x[:, 0]])


def _camel(x: np.ndarray) -> np.ndarray:
    a, b = x.T
    humps = (4 - 2.1 * a**2 + a**4 / 3) * a**2 + a * b + (4 * b**2 - 4) * b**2
    return np.column_stack([humps, 0.8 + 0.3 * a, 0.9 - 0.5 * b])


def _ishigami(x: np.ndarray) -> np.ndarray:
    a, b, c = x.T
    value = np.sin(a) + 7 * np.sin(b) ** 2 + 0.1 * c**4 * np.sin(a)
    return np.column_stack([value, 3.5 + 0.5 * c])


def _borehole(x: np.ndarray) -> np.ndarray:
    """The flow, against a flat tariff that grows with the borehole's length."""
    radius, reach, upper, head, lower, tail, length, conductivity = x.T
    spread = np.log(reach / radius)
    resistance = 1 + 2 * length * upper / (spread * radius**2 * conductivity) + upper / lower
    flow = 2 * np.pi * upper * (head - tail) / (spread * resistance)
    return np.column_stack([flow, 0.05 * length])


def _gramacy_lee(x: np.ndarray) -> np.ndarray:
    t = x[:, 0]
    return np.column_stack([np.sin(10 * np.pi * t) / (2 * t) + (t - 1) ** 4, 0.3 * t - 0.2])


def _franke(x: np.ndarray) -> np.ndarray:
    """Chances of failure: Franke's function, its mirror image, and a flat rival."""

    def peaks(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return (
            0.75 * np.exp(-((a - 2) ** 2 + (b - 2) ** 2) / 4)
            + 0.75 * np.exp(-((a + 1) ** 2) / 49 - (b + 1) / 10)
            + 0.5 * np.exp(-((a - 7) ** 2 + (b - 3) ** 2) / 4)
            - 0.2 * np.exp(-((a - 4) ** 2) - (b - 7) ** 2)
        )

    a, b = 9 * x.T
    return expit(3 * np.column_stack([peaks(a, b), peaks(9 - b, 9 - a), 0.25 + 0 * a]) - 3)


def _currin(x: np.ndarray) -> np.ndarray:
    a, b = x.T
    ratio = (2300 * a**3 + 1900 * a**2 + 2092 * a + 60) / (100 * a**3 + 500 * a**2 + 4 * a + 20)
    return np.column_stack([-np.expm1(-0.5 / np.maximum(b, 1e-9)) * ratio, 6 + 3 * a])


def _circuit(x: np.ndarray) -> np.ndarray:
    """The midpoint voltage of the push-pull circuit, as built and with one resistor changed."""

    def volts(b1: np.ndarray, feedback: np.ndarray) -> np.ndarray:
        gain = beta * (c2 + 9)
        base = 12 * b2 / (b1 + b2) + 0.74
        return (base * gain + 11.35 * feedback + 0.74 * feedback * gain / c1) / (gain + feedback)

    b1, b2, feedback, c1, c2, beta = x.T
    return np.column_stack([volts(b1, feedback), volts(b1 + 10, 1.4 * feedback)])


def _student_noise(truth: Truth, scale: float) -> Draw:
    return unshared(lambda x, a, rng, n: truth(x[None])[0, a] + scale * rng.standard_t(3, n))


def _yes_or_no(x: np.ndarray, action: int, rng: np.random.Generator, n: int) -> np.ndarray:
    return 1.0 * (rng.random(n) < _franke(x[None])[0, action])


def _counts(x: np.ndarray, action: int, rng: np.random.Generator, n: int) -> np.ndarray:
    return 1.0 * rng.poisson(_currin(x[None])[0, action], n)


def _tolerances(x: np.ndarray, action: int, rng: np.random.Generator, n: int) -> np.ndarray:
    """A supply that is off by some percent moves both designs; the meter's error is their own."""
    supply, meter = 1 + 0.05 * rng.standard_normal(n), 0.05 * rng.standard_normal((2, n))
    return _circuit(x[None])[0, action] * supply + meter[action]


_BOREHOLE = [
    real("radius", 0.05, 0.15),
    real("reach", 100, 50_000),
    real("upper", 63_070, 115_600),
    real("head", 990, 1110),
    real("lower", 63.1, 116),
    real("tail", 700, 820),
    real("length", 1120, 1680),
    real("conductivity", 9855, 12_045),
]
_CIRCUIT = [
    real("b1", 50, 150),
    real("b2", 25, 70),
    real("feedback", 0.5, 3),
    real("c1", 1.2, 2.5),
    real("c2", 0.25, 1.2),
    real("beta", 50, 300),
]

HELD_OUT = [
    _case(
        "hartmann",
        "Hartmann's three-input wells; normal noise",
        *(_unit(3), 2, 400, _hartmann, normal_noise(_hartmann, 0.2)),
    ),
    _case(
        "camel",
        "The six-hump camel against two planes; Student noise with 3 degrees of freedom",
        *([real("a", -2, 2), real("b", -1, 1)], 3, 600, _camel, _student_noise(_camel, 0.3)),
    ),
    _case(
        "ishigami",
        "Ishigami and Homma's function; normal noise",
        [real(name, -np.pi, np.pi) for name in "abc"],
        *(2, 400, _ishigami, normal_noise(_ishigami, 0.7)),
    ),
    _case(
        "borehole",
        "Flow through a borehole, with eight inputs; gamma noise",
        *(_BOREHOLE, 2, 300, _borehole, gamma_noise(_borehole, 0.1)),
    ),
    _case(
        "gramacy-lee",
        "Gramacy and Lee's damped wave; normal noise",
        *([real("t", 0.5, 2.5)], 2, 250, _gramacy_lee, normal_noise(_gramacy_lee, 0.15)),
    ),
    _case(
        "franke",
        "Franke's peaks as log odds; yes-or-no outcomes on shared random numbers",
        *(_unit(2), 3, 6000, _franke, _yes_or_no),
    ),
    _case(
        "currin",
        "Currin's exponential function; Poisson counts",
        *(_unit(2), 2, 1500, _currin, unshared(_counts)),
    ),
    _case(
        "circuit",
        "Two variants of the OTL push-pull circuit, with six inputs; mostly shared noise",
        *(_CIRCUIT, 2, 400, _circuit, _tolerances),
    ),
]
