"""Models of the actions' responses. ``protocol`` says what each must offer.

Notation: ``u`` is [n, d] states in the unit cube, and there are L actions. A site's mean has
variance σ²(u) / count, where σ² is the noise of one run; δ² is the posterior variance of the
response. A contrast c is a weight for each action, and c·μ(u) is its value: one action's response,
or the gap between two. Kernels, posteriors and noise surfaces work in standardised values,
(value − centre) / unit, and a ``Surrogate`` converts.
"""
