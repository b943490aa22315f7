"""Fit generalised Pareto distributions to the tails of many areas' importance ratios, and smooth those."""

import numpy as np

from ..linalg.arrays import Floats, Indices, Mask

_HALVINGS = 3  # of the number of factors, into polynomials of degree eight


def smooth_tail(ratios: Floats, lengths: Indices) -> tuple[Floats, Mask, Floats]:
    """Replace each row's M largest ratios by quantiles of the generalised Pareto fitted to them.

    `ratios` (areas, > M) ascend to 1. Gives the new ones, which were replaced, and k. A tail that cannot be
    fitted is left as it is, with k infinite.
    """
    count = ratios.shape[1]
    cut = np.take_along_axis(ratios, count - 1 - lengths[:, None], axis=1)
    distinct, which = np.unique(lengths, return_inverse=True)
    above = (np.arange(count, 0, -1) - 0.5) / distinct[:, None]  # the share of the tail above each quantile
    excess, points = np.maximum(ratios - cut, 0), 30 + np.sqrt(lengths).astype(int)
    k, scale = np.empty((2, len(ratios)))
    with np.errstate(all="ignore"):
        for number in np.unique(points):
            rows = points == number
            k[rows], scale[rows] = _fit(excess[rows], lengths[rows], number)
        k = (lengths * k + 5) / (lengths + 10)  # a weak prior at ½
        quantiles = np.expm1(-k[:, None] * np.log(above)[which]) * (scale / k)[:, None] + cut
    fitted = np.isfinite(k) & (scale > 0) & (cut[:, 0] < 1 - 1e-13) & (lengths >= 5)
    changed = (above < 1)[which] & fitted[:, None]
    return np.where(changed, np.minimum(quantiles, 1), ratios), changed, np.where(fitted, k, np.inf)


def _fit(excess: Floats, lengths: Indices, points: int) -> tuple[Floats, Floats]:
    """Shape and scale by Zhang and Stephens (2009), for ascending exceedances with zeros before them."""
    quartile = excess[np.arange(len(excess)), np.maximum((lengths + 2) // 4 - 1, 0) - lengths]
    logs = _SumOfLogs(excess, quartile)
    t = np.sqrt(points / (np.arange(points)[:, None] + 0.5)) - 1
    k = logs.on_grid(t) / lengths
    profile = lengths * (np.log(-logs.theta(t) / k) - k - 1)
    weight = np.exp(profile - profile.max(axis=0))
    estimate = (weight * t).sum(axis=0) / weight.sum(axis=0)
    shape = logs.at(estimate) / lengths
    return shape, -shape / logs.theta(estimate)


class _SumOfLogs:
    """The sum over each area's exceedances x of log(1 − θx), where θ = 1/largest − t/(3 × quartile).

    Taken one by one these logarithms cost more than all the rest. But each factor is a + bt with a, b and t
    positive, so their products are polynomials in which nothing cancels, and all areas share the grid of t.
    """

    def __init__(self, excess: Floats, quartile: Floats) -> None:
        self.excess, self.largest, self.unit = excess, excess[:, -1], 3 * quartile
        x = np.zeros((excess.shape[1] + -excess.shape[1] % 2**_HALVINGS, len(excess)))
        x[-excess.shape[1] :] = excess.T
        self.polynomials = np.array([1 - x / self.largest, x / self.unit])  # (powers of t, factors, areas)
        for _ in range(_HALVINGS):
            self.polynomials = _in_pairs(self.polynomials)

    def theta(self, t: Floats) -> Floats:
        return 1 / self.largest - t / self.unit

    def on_grid(self, t: Floats) -> Floats:
        """(points, areas) for t (points, 1)."""
        powers, product = t ** np.arange(len(self.polynomials)), np.ones((len(t), len(self.excess)))
        for coefficients in self.polynomials.swapaxes(0, 1):
            product *= powers @ coefficients
        return self._log(product, t)

    def at(self, t: Floats) -> Floats:
        """(areas,) for one t each."""
        powers = np.vander(t, len(self.polynomials), increasing=True).T.copy()
        return self._log(np.einsum("pfa,pa->fa", self.polynomials, powers).prod(axis=0)[None], t[None])[0]

    def _log(self, product: Floats, t: Floats) -> Floats:
        """Very heavy or light tails overflow or vanish, and θ near 0 loses digits: those go one by one."""
        total = np.log(product)
        point, area = np.nonzero(~((np.abs(total) < 600) & (np.abs(total) > 1e-2)))
        total[point, area] = np.log1p(-self.theta(t)[point, area, None] * self.excess[area]).sum(axis=1)
        return total


def _in_pairs(polynomials: Floats) -> Floats:
    """The products of the first half of the polynomials (powers, count, areas) with the second."""
    first, second = np.split(polynomials, 2, axis=1)
    products = np.zeros((2 * len(first) - 1, *first.shape[1:]))
    for power, coefficients in enumerate(first):
        products[power : power + len(second)] += coefficients * second
    return products
