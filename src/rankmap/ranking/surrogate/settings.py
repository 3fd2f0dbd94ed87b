"""The statistical constants of the default method, each with its reason.

They are read at each use, so that ``benchmarks/ablation.py`` can set one and measure what it is
worth. None is for users to set. The kernels' priors are a table of their own, in ``gp/priors.py``.
Constants that only steer a search, or bound its time and memory, lie beside their code.
"""

# The sizes of the factors

OWN_SHARE, PLACED_SHARE, NOISE_SHARE = 0.7, 0.1, 0.7
"""Prior medians: of an action's own factor over the spread of its results; of the same over the
spread along the positions, where it has one; and of a factor's noise over its size."""
OWN_SD = 0.6
"""The prior sd of a factor's log size, about that median."""
BROAD_SD, DECAY_SD = 1.75, 0.7
"""Prior sds of the log of a level that is hardly known, and of the power by which modes fade."""
BENDS = True
"""Whether the size of an action's curved part is guided by what a plane leaves of its results."""
MOST_MODES = 12
"""Smooth functions of the actions' positions. Finer detail is left to their own factors."""
POSITION_WARP = 1.5
"""The prior sd of the warp of ordered actions' positions. At 2.3, the low end is stretched tenfold
beside the high end."""

# How the scales vary

SCALE_SD = 0.45
"""The prior sd, over the space, of the log scale that every response and noise follows."""
PARTING_SD = 0.22
"""The same for each way of parting from it: noise from response, and one action from another.
With more freedom, a scale follows single extreme runs."""
KNOTS, KNOT_LENGTH = 24, 0.45
"""A scale has at most so many bumps, of this width over the cube's diagonal. It is meant to be
smoother than the response that it scales."""
FLOOR = 3e-3
"""No variance falls below this share of its mean over the space. Else a region where the runs are
all alike would earn likelihood without limit."""
FLAT_ODDS = 2.0
"""Scales are held flat once the log evidence for that is over this. Even a slight variation does
harm where the response is far above the noise, since it can then follow the noise."""

# Noise

SHARING_SD = 0.25
"""With one state: the prior sd of how much more or less of the common noise one action has."""
LEAST_NOISE = 1e-3
"""An action's noise never falls below this share of its size, which keeps the algebra stable."""
SUCCESSION = 4.0
"""Where differences on one seed repeat exactly, this many runs are imagined in which they don't."""
SCATTER_CAP, SCATTER_CAP_ALONE = 8.0, 100.0
"""A sample variance has at most this many degrees of freedom: a scale is only roughly right. With
one state there is no surface to be wrong about."""
FIRST_DISPERSION = 1.6
"""Until the noise has been seen, it is taken to be somewhat heavier in its tails than a normal."""
NORMAL_FREEDOM, MOST_DISPERSION, MOST_EXCESS = 5, 50, 10
"""Dispersions are drawn toward 1 by so many degrees of freedom, and held below these."""

# The uncertainty of the hyperparameters

ALLOWANCE = 0.6
"""A log scale with the posterior variance v is raised by this times v / (1 + v/2). For small v,
0.5 would give the scale's posterior mean, and 1 that of its square."""
SIGNAL_FREEDOM = 0.7
"""What a unit of leverage is worth in degrees of freedom: under 1, as many are only half used."""
OPEN_ROWS = 10
"""With this many rows beyond a plane's, a factor's log size has a posterior variance of about 1."""
DOUBT = 0.28
"""The allowance makes the sds right on average. The bound also needs how far one job's may be off:
this is the sd of the log of that factor."""
BLUR, BLUR_SLOPE = 0.6, 3.0
"""A kernel averaged over its scale's errors loses correlation. The share lost at long range is the
slope times the variance of the log scale over the space, levelling off at ``BLUR``. Without it the
scale serves as a mean function whose errors nobody counts."""

# Jumps

SPLITS, UNSEEN_SPLITS = True, True
"""Whether jumps are looked for, and whether one more like those that were found is allowed for."""
JUMP = 3.0
"""A split of one action is sized by this multiple of that action's own factor."""
SPLIT_ODDS, FURTHER_SPLIT_ODDS = 1.0, 0.5
"""The log odds against cutting the whole space, which rise by as much for each level of the tree;
and against one more split of a cell along an input that already has one."""
MOST_SPLITS, MOST_COMMON_SPLITS, DEEPEST_SPLIT = 12, 2, 3
"""In all; of what the actions have in common, which does little for the map; and levels."""

# Training

TRAINED, BLOCK = (700, 1400), 350
"""Time grows as the cube of the rows, so training sees half of the sites, within these limits, and
in blocks of this size."""
BRIEFLY_TRAINED = 200
"""The sites that train the model of an outcome which is only shown."""
RESTARTS, RESTART_BELOW = True, 150
"""Whether a search also starts from other kernels than the last; and the rows below which it always
does, since the objective then often has several modes."""

# The first design

FIRST_SHARE = 0.7
"""Of the paper's first design, which is a fifth of the runs."""
FIRST_SITES, MOST_FIRST_SITES = 20, 400
"""For each surface and input, and once more for each surface; and in all."""
MOST_TOGETHER = 5
"""Up to this many actions are all run at each first state. More are run four at a time."""
FIRST_REPEATS = 3
"""First states that are run twice. Without them, a fast wiggle can't be told from noise."""

# Integrated Gap-SUR

REFERENCES = 128
"""The gaps on which the integral of the loss is estimated."""
EXACT_TIES, TIE_NEIGHBOURS = True, 8
"""Whether a gap counts for less as far as so many of the nearest pairs gave the very same runs."""
REQUIREMENT_STAKE = 2.0
"""A misjudged ranking loses little at its boundary, and a misjudged requirement all of its stake.
Across a boundary that is this many times as much as a gap of one sd, were that the stake."""
NEAREST, FURTHEST = 0.01, 0.8
"""How far a candidate lies from its reference, in the unit cube. Rough responses want it near, and
smooth ones are best pinned down from afar."""
SHARING_HARM = 1.1
"""Partners keep one seed until it raises the variance of their difference by this factor. Short of
that it costs little, and goes on showing what sharing does."""
OVERHEAD = 1 / 1500
"""What a trial costs beyond its runs, as a share of all the study's runs. It stands for the growth
of the model, and holds a study to some hundreds of trials whatever its budget."""
MOST_TRIALS = 800
"""Even where runs seem exact, unless the spec says that they are: the model can use no more."""

# Trials that test the model's assumptions

FEWEST_REPEATS, REPEAT_SHARE, MOST_REPEATS = 2, 0.1, (10, 30)
"""Only repeats tell noise from a fast wiggle. They grow with the sites, up to a limit for each of a
few actions, or one for many together."""
QUIET_SHARE, QUIET_RUNS, QUIET_TRIALS = 0.15, 600, 12
"""Actions that have shown no randomness together get this share of the budget, and each at most
this many runs, in case of a rare event. Six hundred runs miss one of 1 in 200 once in 20 times."""
RELIED_SHARE, RELIED_TRIALS = 0.3, 24
"""Under requirements, an action gets this share of the budget times that of F in which it is
chosen, if it lacks them, within the limits for a quiet action."""
BORDER_SHARE = 0.25
"""The most of a study's trials that go to the borders of failing regions."""
