"""Whether a model's error bars can be believed, judged by leaving out each site in turn."""

from dataclasses import dataclass

import numpy as np

_FEWEST = 8
"""With fewer sites than this, the checks have no power."""


@dataclass(frozen=True)
class Diagnostics:
    sites: int
    error_ratio: float
    """The root mean square of errors over their predicted sds: 1 if the model is right."""
    coverage: float
    """The share of sites inside their 95% intervals."""
    outliers: int
    """Sites more than 4 predicted sds away."""
    unexplained: float
    """The share of the sites' variance that neither the other sites nor the noise explains."""
    few_events: bool = False
    """Whether a few extreme runs make up most of the noise."""
    unrepeated: bool = False
    """Whether, for want of repeats, much of the noise could be a response too fine to see."""

    @classmethod
    def of(
        cls, y: np.ndarray, error: np.ndarray, variance: np.ndarray, noise: np.ndarray
    ) -> "Diagnostics":
        z = np.abs(error) / np.sqrt(variance)
        beyond_noise = max(float(np.mean(error**2) - 2 * np.mean(noise)), 0.0)
        return cls(
            sites=len(z),
            error_ratio=float(np.sqrt(np.mean(z**2))),
            coverage=float(np.mean(z < 1.96)),
            outliers=int(np.sum(z > 4)),
            unexplained=min(beyond_noise / max(float(y.var()), 1e-6), 1.0),
        )

    def figures(self) -> dict[str, float]:
        """What users are shown."""
        return {name: value for name, value in vars(self).items() if not isinstance(value, bool)}

    @property
    def tested(self) -> bool:
        return self.sites >= _FEWEST

    @property
    def cautious(self) -> bool:
        """Whether its errors are clearly smaller than it expects."""
        return self.tested and self.error_ratio < 0.8 - 1 / np.sqrt(self.sites)

    def misfit(self) -> str | None:
        """What is wrong with the model, in plain words."""
        if not self.tested:
            return None
        if self.error_ratio > 1.2 + 2 / np.sqrt(self.sites):
            return (
                f"its errors are {self.error_ratio:.1f} times as large as the model expects. "
                "Check any noise_sd or kernel that the spec gives"
            )
        if self.outliers > 2 + 0.02 * self.sites:
            return (
                f"{self.outliers} of {self.sites} sites lie far from what the others predict, "
                "as with a jump or with rare extreme runs. More replicates help with the latter"
            )
        if self.unexplained > 0.5:
            return (
                "its sites say little about their neighbours, so the response changes faster than "
                "they can follow. Give it more runs, or narrow the inputs' ranges"
            )
        return None
