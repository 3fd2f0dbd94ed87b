"""The statistical constants of the model, each with its reason. Priors on kernels are in ``gp``.

They are read at each use, so that a benchmark can set one and measure what it is worth. None is
for users to set.
"""

SCALE_SD = 0.45
"""The prior sd, over the space, of the log scale that every response and noise follows."""
PARTING_SD = 0.22
"""The same for each way of parting from it: noise from response, and one action from another.
With more freedom, a scale follows single extreme runs."""
OWN_SD = 0.6
"""The prior sd of a factor's log size, about what its action's results suggest."""
POSITION_WARP = 1.5
"""The prior sd of the warp of ordered actions' positions. At 2.3, the low end is stretched tenfold
beside the high end."""
MIXING_SD = 0.25
"""How far one action's own noise may reach another, so that each pair can cancel differently."""
KNOTS, KNOT_LENGTH = 24, 0.45
"""A scale has at most so many bumps, of this width over the cube's diagonal. It is meant to be
smoother than the response that it scales."""
FLOOR = 3e-3
"""No variance falls below this share of its mean over the space. Else a region where the runs are
all alike would earn likelihood without limit."""
LEAST_NOISE = 1e-3
"""Nor does an action's noise fall below this share of its size, which keeps the algebra stable."""
SUCCESSION = 4.0
"""Where differences on one seed repeat exactly, this many runs are imagined in which they don't."""
TWINS = True
"""Whether actions that have never differed share a factor."""
SCATTER_CAP, SCATTER_CAP_ALONE = 8.0, 100.0
"""A sample variance has at most this many degrees of freedom: a scale is only roughly right. With
one state there is no surface to be wrong about."""

ALLOWANCE = 0.6
"""A log scale with the posterior variance v is raised by this times v / (1 + v/2). For small v,
0.5 would give the scale's posterior mean, and 1 that of its square."""
DOUBT = 0.28
"""The allowance makes the sds right on average. The bound also needs how far one job's may be off:
this is the sd of the log of that factor."""
BLUR, BLUR_SLOPE = 0.6, 3.0
"""A kernel averaged over its scale's errors loses correlation. The share lost at long range is the
slope times the variance of the log scale over the space, levelling off at ``BLUR``. Without it the
scale serves as a mean function whose errors nobody counts."""
FLAT_ODDS = 2.0
"""Scales are held flat once the log evidence for that is over this. Even a slight variation does
harm where the response is far above the noise, since it can then follow the noise."""
TEMPER = 0.5
"""The scales' prior sds are divided by this power of the noise's excess dispersion."""

SPLITS = True
"""Whether jumps are looked for."""
JUMP = 3.0
"""A split of one action is sized by this multiple of that action's own factor."""

TRAINED, BLOCK = (700, 1400), 350
"""Time grows as the cube of the rows, so training sees half of the sites, within these limits, and
in blocks of this size."""
BRIEFLY_TRAINED = 200
"""The sites that train the model of an outcome which is only shown."""
RESTART_BELOW = 150
"""With fewer rows the objective often has several modes, so training also starts afresh."""
