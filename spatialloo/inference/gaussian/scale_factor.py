"""The part of the in-sample means that is due to the multivariate t's scale factor τ."""

import numpy as np
from scipy.special import betaln, digamma

from ...linalg.arrays import Floats, Indices, log_sum_exp
from ..draws import Draws
from .conditional import NormalConditionals
from .problem import GaussianProblem


def scale_factors_part(problem: GaussianProblem, draws: Draws, areas: Indices) -> Floats:
    """What τ adds to `mean_log_lik` and to `lpd`, as quadrature takes it for a parameter: (2, areas).

    Given θ, τ has a gamma distribution with yᵢ and another without, whose divergences are known. They are
    of order 1/N themselves, so a fixed set of draws gives their means to about a percent.
    """
    source = NormalConditionals(problem, draws)
    assert draws.nu is not None
    shape, parts = (draws.nu + source.count) / 2, []
    normaliser = np.log(np.pi) / 2 - betaln(shape - 0.5, 0.5)  # log Γ(a) − log Γ(a − ½)
    for block in source.blocks(areas, 2**17 / len(draws)):
        share = block.share_of_squares()
        divergence = digamma(shape) / 2 - normaliser - (shape - 0.5) * np.log1p(-share) - shape * share
        # E p(yᵢ | y₋ᵢ, θ, τ) over p(yᵢ | y₋ᵢ, θ), which is 1 plus their χ² divergence.
        log_ratio = np.log(shape - 0.5) - 2 * normaliser
        log_ratio = log_ratio - (shape + 0.5) * np.log1p(share) - (shape - 0.5) * np.log1p(-share)
        log_lik = block.log_density()
        gain = log_sum_exp(log_lik + log_ratio, axis=1) - log_sum_exp(log_lik, axis=1)
        parts.append([divergence.mean(axis=1), gain])
    return np.concatenate(parts, axis=1)
