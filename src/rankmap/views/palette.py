"""The colours of the figures and of the web page."""

from statistics import NormalDist

COLOURS = (
    *("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#D55E00", "#56B4E9"),
    *("#554411", "#BBBB77", "#771177", "#991144", "#3344AA", "#8899FF", "#BB6644"),
    *("#EEAAAA", "#99CC55", "#775577", "#116655", "#FF7788", "#33DDBB", "#AA9933"),
)
"""Six of Okabe and Ito's colours. Each later one is as far as possible in CIELAB from those before
it, for normal, protan, deutan and tritan vision at once. Past 20 they repeat, and labels decide."""

FADES = ((0.0, 0.08), (0.6, 0.21), (0.8, 0.37), (0.95, 0.56))
"""From each chance of being best upward, how strongly a region shows its action's colour."""
FADE_SCORES = tuple(NormalDist().inv_cdf(chance) for chance, _ in FADES[1:])
"""Where each fade after the first begins, as a normal score."""

INK = "#1F2933"
MUTED = "#616E7C"
RULE = "#E4E7EB"


def colour(action: int) -> str:
    """Grey for −1, where no action may be chosen."""
    return MUTED if action < 0 else COLOURS[action % len(COLOURS)]
