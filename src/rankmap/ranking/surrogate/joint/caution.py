"""Allowances for the uncertainty of the hyperparameters, the noise's level above all.

Were the scale of a normal model uncertain, with ν degrees of freedom, its intervals would be
Student's. The posterior's variances are raised until the 95% intervals match those, and its means
stay as they are. ν is small with few runs, and also where a few events make up the variance.
"""

import numpy as np
from scipy.special import ndtr, ndtri, stdtrit

from rankmap.ranking.surrogate.gp.kernel import Kernel
from rankmap.ranking.surrogate.joint.data import Data
from rankmap.ranking.surrogate.joint.kernel import JointKernel, Part
from rankmap.ranking.surrogate.joint.noise import Noise
from rankmap.ranking.surrogate.joint.noise_fitting import Residuals
from rankmap.ranking.surrogate.training.priors import lengthscale_prior

_SPENT = 3.0
"""Degrees of freedom that go to the trend and the kernel."""
_FEWEST = 2.0
_NEGLIGIBLE = 0.01
_LEAST_DISPERSION = 2.5
"""The kernel's hyperparameters are uncertain too, so even normal runs count for this much less."""


def freedom(residuals: Residuals, rows: np.ndarray) -> float:
    """ν for some sites: their runs, over how much more their scatter varies than normal noise's."""
    runs, each = residuals.sites.count[rows].sum(), residuals.freedom[rows]
    squares = each * residuals.variance[rows] / (residuals.noise[rows] + 1e-300)
    if not squares.any():
        return max((runs - _SPENT) / _LEAST_DISPERSION, _FEWEST)
    share = squares / squares.sum() - each / each.sum()
    dispersion = max(each.sum() * (share @ share) / 2, _LEAST_DISPERSION)
    return float(max((runs - _SPENT) / dispersion, _FEWEST))


def caution(freedoms: np.ndarray) -> np.ndarray:
    """The factors on variances."""
    return (stdtrit(freedoms, 0.975) / ndtri(0.975)) ** 2


def unresolved(data: Data) -> np.ndarray:
    """[L] the chance that what looks like an action's noise is a response too fine for its sites.

    Without repeats the two fit equally well, so this is the chance, under the prior on
    lengthscales, of one below the sites' spacing. Any repeat settles the matter.
    """
    actions, sites, prior = data.actions, data.sites, lengthscale_prior(data.u.shape[1])
    repeats = np.bincount(sites.action, sites.freedom, len(actions))
    unknown = np.isnan(actions.noise_sd) & np.isnan(actions.constant)
    open_question = unknown & ((repeats if actions.few else repeats.sum()) == 0)
    chance = ndtr((np.log(_spacing(data)) - prior.mean) / np.hypot(prior.shared, prior.own))
    return np.where(open_question & (chance > _NEGLIGIBLE), chance, 0.0)


def with_fine_detail(
    kernel: JointKernel, data: Data, noise: Noise, chance: np.ndarray
) -> JointKernel:
    """The kernel with a part that stands for such a response, weighted by its ``chance``."""
    if not chance.any():
        return kernel
    action, scatter = data.sites.action, data.noise_at_sites(noise)
    sites = np.bincount(action, minlength=len(chance)).clip(1)
    level = np.bincount(action, scatter, len(chance)) / sites
    level *= min(noise.sharing.level, 1.0) if noise.sharing else 1.0
    first, _ = kernel.whole[0]
    fine = Kernel.plain(
        first.categorical, 1.0, np.full(len(first.warp), _spacing(data)[chance > 0].min())
    )
    return JointKernel([*kernel.parts, Part(fine, np.diag(np.sqrt(chance * level))[:, chance > 0])])


def _spacing(data: Data) -> np.ndarray:
    """[L] the longest lengthscale that each action's sites would miss."""
    sites = np.bincount(data.sites.action, minlength=len(data.actions)).clip(1)
    return 0.5 * sites ** (-1 / data.u.shape[1])
